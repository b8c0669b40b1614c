// What Streamlit has no call for: double clicks, and the errands that `frame.py` leaves on the page.
if (!window.edgesiteErrands) {
  const done = (window.edgesiteErrands = new Set());
  const SEEK_EVERY_MS = 100, FOLLOW_MS = 2000, TRIES_FOR_FIRST_LABEL = 10, TRIES = 100;

  // A double click is one action, but for Undo and Redo, which are pressed in runs.
  const once = (event) => {
    if (event.detail > 1 && event.target.closest(".stButton, .stFormSubmitButton") && !event.target.closest(".st-key-history")) {
      event.preventDefault();
      event.stopPropagation();
    }
  };
  document.addEventListener("click", once, true);

  const control = (label) =>
    [...document.querySelectorAll('[data-testid="stWidgetLabel"]')]
      .find((each) => each.textContent.trim() === label)
      ?.closest('[data-testid="stElementContainer"]');

  // Widgets are drawn a little after the page, so the first label is waited for before another will do.
  const seek = (labels, tries = 0) => {
    const found = (tries < TRIES_FOR_FIRST_LABEL ? labels.slice(0, 1) : labels).map(control).find(Boolean);
    if (!found) return tries < TRIES && setTimeout(seek, SEEK_EVERY_MS, labels, tries + 1);
    found.dataset.sought = "";
    // A section that is still unfolding cannot be scrolled to its end, and the list that closes takes the focus back.
    // So the control is followed for a moment, or until the planner does something.
    const follow = setInterval(() => {
      found.scrollIntoView({ block: "center" });
      found.querySelector("input")?.focus({ preventScroll: true });
    }, SEEK_EVERY_MS);
    const stop = () => clearInterval(follow);
    setTimeout(stop, FOLLOW_MS);
    for (const type of ["pointerdown", "keydown", "wheel"]) document.addEventListener(type, stop, { capture: true, once: true });
    found.addEventListener("animationend", () => delete found.dataset.sought, { once: true });
  };

  const isNew = (errand) => !done.has(errand) && done.add(errand);
  new MutationObserver(() => {
    for (const file of document.querySelectorAll('[class*="st-key-file-to-save-"]:has(button:enabled)'))
      if (isNew(file.className.match(/file-to-save-\w+/)[0])) file.querySelector("button").click();
    const sought = document.querySelector("[data-seek]");
    if (sought && isNew(sought.dataset.errand)) seek(JSON.parse(sought.dataset.seek));
  }).observe(document.body, { childList: true, subtree: true });
}
