// The technician's view.

import { byId } from "./dom.js";
import { connect, setLocal, state, watch } from "./link.js";
import { setUpNotes } from "./notes.js";
import { setUpStep } from "./prompt.js";
import { setUpSafety } from "./safety.js";
import { setLanguage } from "./words.js";

function choose(code) {
  setLanguage(code);
  byId("language").textContent = code === "ja" ? "English" : "日本語";
  byId("language").lang = code === "ja" ? "en" : "ja";
  setLocal("language", code);
}

setUpSafety();
setUpStep();
setUpNotes();
watch("prompt", () => state.get("prompt") && scrollTo(0, 0));
choose(localStorage.getItem("language") ?? (navigator.language.startsWith("ja") ? "ja" : "en"));
byId("language").addEventListener("click", () => {
  choose(state.get("language") === "ja" ? "en" : "ja");
  localStorage.setItem("language", state.get("language"));
});
connect({ points: false });
