// The server lets each form token act once. This keeps a token for as long as it means one act.
"use strict";

(() => {
  const DOUBLE_CLICK_MS = 1000;

  // No page is stored, so "Back" fetches it again with a new token while the browser puts back
  // what was typed. The old token must come back too.
  const tokens = document.querySelectorAll("form.form [name=form_token]");
  const cameBack = performance.getEntriesByType("navigation")[0]?.type === "back_forward";
  if (cameBack && history.state?.formToken) {
    tokens.forEach((token) => (token.value = history.state.formToken));
  } else if (tokens.length) {
    history.replaceState({ ...history.state, formToken: tokens[0].value }, "");
  }

  // A form that htmx sent stays on the page. Once it is answered, the next press is a new act.
  document.addEventListener("htmx:after:request", ({ detail: { ctx } }) => {
    const token = ctx.sourceElement.closest("form")?.elements.form_token;
    if (token && ctx.response.status < 500) {
      token.value = crypto.getRandomValues(new Uint32Array(4)).join("-");
    }
  });

  // A second click would throw away the first answer, which may show a key for the only time.
  let last = {};
  document.addEventListener("submit", (event) => {
    const { target, submitter, timeStamp } = event;
    if (event.defaultPrevented || !target.elements.form_token) return;
    const sent = new URLSearchParams(new FormData(target, submitter)).toString();
    if (last.target === target && last.sent === sent && timeStamp - last.timeStamp < DOUBLE_CLICK_MS) {
      event.preventDefault();
    } else {
      last = { target, sent, timeStamp };
    }
  });
})();
