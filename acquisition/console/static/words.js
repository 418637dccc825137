// Every phrase of the technician's view, as [English, Japanese]. The operator's view is in English.

import { minus } from "./dom.js";

const PHRASES = {
  simulated: ["Simulated", "シミュレーション"],
  stop: ["Stop", "停止"],
  lost: [
    "No connection to the console. What you see may be out of date, and Stop cannot reach the table.",
    "コンソールとの接続が切れました。表示は古い可能性があり、停止ボタンも届きません。",
  ],
  refused: [
    "The console was restarted with a new token. Open its new link, or scan the QR code again.",
    "コンソールが再起動され、トークンが変わりました。QRコードをもう一度読み取ってください。",
  ],
  stopFailed: [
    "Stop did not reach the console. Use the table's own emergency stop.",
    "停止の指示が届きませんでした。回転台本体の非常停止を使ってください。",
  ],
  notSent: [
    "The console did not answer. Check the page, then try again.",
    "応答がありません。表示を確認して、もう一度操作してください。",
  ],
  stale: [
    "That step was already answered, so nothing was done. Read the step shown now.",
    "この手順は応答済みのため、操作は無効になりました。現在の表示を確認してください。",
  ],

  rest: ["Table at rest", "回転台は停止中"],
  moving: ["Table moving: keep clear", "回転台が動作中・近づかないでください"],
  unknown: ["Table state unknown: keep clear", "回転台の状態が不明・近づかないでください"],

  ready: ["Waiting for the operator to start", "オペレーターの開始操作を待っています"],
  complete: ["The campaign is complete", "すべての測定が完了しました"],
  failed: ["The campaign was interrupted", "測定が中断されました"],
  waiting: ["One moment", "しばらくお待ちください"],
  homing: ["Homing the table", "原点復帰中"],
  jogging: ["Jogging the table", "ジョグ送り中"],
  rewinding: ["Rewinding", "巻き戻し中"],
  reading: ["Reading at a fixed angle", "固定角度で測定中"],
  scanning: ["Scanning", "スキャン中"],
  judging: ["Checking the data", "データを確認中"],
  scanLeft: [(time) => `${time} left in this scan`, (time) => `このスキャンは残り ${time}`],
  hours: [(h, m) => `${h} h ${m} min`, (h, m) => `${h}時間${m}分`],
  roundMinutes: [(m) => `${m} min`, (m) => `${m}分`],
  minutes: [(m, s) => `${m} min ${s} s`, (m, s) => `${m}分${s}秒`],
  seconds: [(s) => `${s} s`, (s) => `${s}秒`],

  scanOf: [(n, total) => `Scan ${n} of ${total}`, (n, total) => `スキャン ${n} / ${total}`],
  attempt: [(n) => `attempt ${n}`, (n) => `${n}回目`],
  layout: [(name) => `layout ${name}`, (name) => `配置 ${name}`],
  elements: [
    (list) => `Element${list.length > 1 ? "s" : ""} ${list.join(", ")}`,
    (list) => `素子 ${list.join("・")}`,
  ],
  allElements: ["All elements", "全素子"],
  isolated: [(who) => `${who} alone (F)`, (who) => `${who} の単体パターン（F）`],
  embedded: [(who) => `${who} in the array (F′)`, (who) => `${who} のアレー素子パターン（F′）`],
  centre: [(who) => `${who} on the axis (F)`, (who) => `${who} の単体パターン（回転中心）`],
  sparameters: [(who) => `${who}: S-parameters`, (who) => `${who} の Sパラメータ`],
  reflection: [(who) => `${who} alone: reflection`, (who) => `${who} 単体の反射係数`],
  path: [(n) => `Gain of path ${n}`, (n) => `経路 ${n} の利得`],

  unchanged: [
    "Nothing changes. Check that the mount stands as drawn.",
    "変更はありません。図のとおりか確認してください。",
  ],
  resumed: [
    "Part of this scan is stored. Check the mount against the picture; touch only what is wrong.",
    "このスキャンは途中まで保存されています。図と見比べ、違う箇所以外には触れないでください。",
  ],
  mountReady: ["Mount ready: measure", "準備完了・測定開始"],
  redoLast: [(n) => `Redo scan ${n}`, (n) => `スキャン${n}を再測定`],
  pause: ["Pause", "一時停止"],
  note: ["Add a note", "メモを残す"],
  save: ["Save", "保存"],
  saved: ["Note added.", "メモを追加しました。"],

  mistake: ["This looks like a mistake", "作業ミスの可能性があります"],
  advice: ["The checks have advice", "確認してほしい点があります"],
  redo: ["Redo", "再測定する"],
  accept: ["Accept", "このまま採用"],
  redoCovers: [
    (list) => `Redo measures scan${list.length > 1 ? "s" : ""} ${list.join(", ")} again.`,
    (list) => `再測定の対象はスキャン ${list.join("、")} です。`,
  ],
  shouldStand: ["The mount should stand like this:", "正しい状態は次のとおりです。"],

  zero: ["Bring the table to its 0° mark", "回転台を 0° の目印に合わせてください"],
  zeroHow: [
    "The controller cannot know where the table stands. Jog it to the mark, with the cable unwound.",
    "コントローラーは現在の角度を把握できていません。ケーブルの巻き付きがない状態で、ジョグ送りで目印に合わせてください。",
  ],
  lastKnown: [
    (deg) => `The run last had it at ${deg}°, which tells which way the cable is wound.`,
    (deg) => `最後に記録された角度は ${deg}° です。ケーブルの巻き方向の目安にしてください。`,
  ],
  onMark: ["It is on the mark", "目印に合わせました"],
  jog: ["Jog the table (+ is clockwise from above)", "ジョグ送り（＋は上から見て時計回り）"],

  asked: ["Paused", "一時停止中"],
  stopped: ["Stopped", "停止しました"],
  fault: ["Paused by a fault", "異常のため一時停止しました"],
  pauseHow: [
    "Every reading so far is stored. Nothing moves until somebody jogs or continues.",
    "ここまでの測定値は保存済みです。ジョグ送りか再開の操作をするまで、回転台は動きません。",
  ],
  resume: ["Continue", "再開する"],

  picture: ["The mount from above, to scale, in mm", "取付台を上から見た縮尺図（単位 mm）"],
  closeUp: ["Close-up: scroll for the rest", "拡大図（スクロールできます）"],
  source: ["+y, towards the source at 0°", "+y（0° のとき送信アンテナ側）"],
  cable: ["Cable", "ケーブル"],
  port: [(n) => `Port ${n}`, (n) => `ポート${n}`],
  switch: [(n) => `SW ${n}`, (n) => `SW ${n}`],
  terminator: ["50 Ω", "50 Ω"],
  takeOff: ["Take off", "外す"],
  keyConnected: ["connected", "接続"],
  keyTerminated: ["terminated", "終端"],
  keyEmpty: ["empty", "空き"],
  keyChanged: ["changes", "変更箇所"],
  keyAxis: ["axis", "回転軸"],
  positions: ["All positions", "全素子の位置"],
  columns: [
    ["Element", "x (mm)", "y (mm)", "Connection"],
    ["素子", "x (mm)", "y (mm)", "接続先"],
  ],
};

let column = 0;

export function setLanguage(code) {
  column = code === "ja" ? 1 : 0;
  document.documentElement.lang = code;
  for (const node of document.querySelectorAll("[data-say]")) node.textContent = say(node.dataset.say);
}

export function say(key, ...values) {
  const phrase = PHRASES[key][column];
  return typeof phrase === "function" ? phrase(...values) : phrase;
}

export function duration(seconds) {
  const s = Math.round(seconds);
  const m = Math.round(s / 60);
  if (m >= 60) return say("hours", Math.floor(m / 60), m % 60);
  if (s >= 600) return say("roundMinutes", m);
  return s >= 60 ? say("minutes", Math.floor(s / 60), s % 60) : say("seconds", s);
}

export function scanTitle({ kind, elements }) {
  if (kind === "path") return say("path", elements[0]);
  return say(kind, elements.length > 2 ? say("allElements") : say("elements", elements));
}

export const millimetres = (value) =>
  Math.abs(value) < 0.005 ? "0" : minus((value > 0 ? "+" : "") + value.toFixed(2));

// Keeps "x = −14.81 mm" on one line.
export const unbroken = (text) =>
  text.replace(/([xy]) = (\S+) mm/g, (_, axis, value) => `${axis}\u00a0=\u00a0${minus(value)}\u00a0mm`);

export const findingText = (finding) => unbroken((column && finding.message_ja) || finding.message);

// The English is the engine's own, the same as in the terminal.
export function changeText({ action, slot, text }) {
  if (!column) return minus(text);
  if (!slot) {
    return {
      clear: "ここに挙げた素子以外は、取付台からすべて外す。",
      "free-source": "送信アンテナから送信ケーブルを外す。",
      "restore-source": "送信ケーブルを送信アンテナに接続しておく。",
      "restore-switch": "アナライザの受信ケーブルをスイッチの共通ポートに接続しておく。",
    }[action];
  }
  const element = `素子 ${slot.element} `;
  const place = ` x = ${millimetres(slot.x_mm)} mm、y = ${millimetres(slot.y_mm)} mm `;
  const cable = {
    cable: "測定ケーブル",
    port: `アナライザのポート ${slot.number} のケーブル`,
    switch: `スイッチのポート ${slot.number} のケーブル`,
  }[slot.connection];
  return {
    remove: `${element}を取付台から外す。`,
    move: `${element}を${place}に移す。`,
    mount: `${element}を${place}に取り付ける。`,
    terminate: `${element}に 50 Ω 終端器を付ける。`,
    connect: `${element}に${cable}を接続する。`,
  }[action];
}
