"""The figures of the report. Each function draws one, inside `style.drawing()`."""
