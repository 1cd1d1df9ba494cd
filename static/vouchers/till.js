// Keeps the till ready for the next scan. Without it the form still works, a page at a time.
"use strict";

(() => {
  const form = document.getElementById("till");
  const field = form.elements.code_or_link;

  // htmx has read the form by now. The last result goes too: were this call lost, a green one
  // left on screen would pass for the answer.
  form.addEventListener("htmx:before:request", () => {
    document.getElementById("result").replaceChildren();
    field.value = "";
    field.focus();
  });

  // A scanner types wherever the focus is, so a stray click must not swallow its keys.
  document.addEventListener("keydown", ({ target, key, ctrlKey, metaKey, altKey }) => {
    const typing = /^\S$/.test(key) && !(ctrlKey || metaKey || altKey);
    if (typing && !target.matches("input")) field.focus();
  });
})();
