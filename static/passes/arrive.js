// A pass link redeems on arrival, but through a POST. Without JavaScript, the button does it.
"use strict";

(() => {
  const form = document.querySelector("form[data-arriving]");
  // Going back or reloading must not try the pass a second time.
  history.replaceState(null, "", form.action);
  form.requestSubmit();
})();
