// Keeps a page current: asks whether the books have changed, and if so swaps in its live parts.
"use strict";

const main = document.querySelector("main");
const linkState = document.getElementById("link-state");
const liveParts = (root) => [...root.querySelectorAll("[data-live]")];
const ids = (root) => liveParts(root).map((part) => part.id).join();
const get = (address) => fetch(address, { signal: AbortSignal.timeout(60_000) });

function keep(selector, property, from, to) {
  const values = [...from.querySelectorAll(selector)].map((each) => each[property]);
  return () => to.querySelectorAll(selector).forEach((each, i) => {
    if (values[i]) each[property] = values[i];
  });
}

function swap(part, fresh) {
  const focused = part.contains(document.activeElement) && document.activeElement.closest("a");
  const restorers = [["details", "open"], [".scroll", "scrollLeft"], [".scroll", "scrollTop"]]
    .map(([selector, property]) => keep(selector, property, part, fresh));
  if (part.isEqualNode(fresh)) return;
  part.replaceWith(fresh);
  restorers.forEach((restore) => restore());
  if (focused) {
    [...fresh.querySelectorAll("a")].find((a) => a.href === focused.href)?.focus({ preventScroll: true });
  }
}

async function refresh() {
  const poll = await get("/api/v1/version");
  if (poll.status === 401) return location.reload();
  if (!poll.ok) throw new Error(poll.statusText);
  if (!ids(main) || (await poll.json()).version === main.dataset.version) return;

  const response = await get(location.href);
  if (response.status >= 500) throw new Error(response.statusText);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = page.querySelector("main");
  if (ids(fresh) === ids(main)) {
    liveParts(fresh).forEach((part) => swap(document.getElementById(part.id), part));
  } else {
    main.replaceChildren(...fresh.childNodes);
  }
  document.title = page.title;
  main.dataset.version = fresh.dataset.version;
}

function show(state, text) {
  linkState.className = state;
  if (linkState.textContent !== text) linkState.textContent = text;
}

async function watch() {
  const began = performance.now();
  let pause = 1500;
  if (!document.hidden) {
    try {
      await refresh();
      show("live", "Live");
      // A busy system is asked less often, so that watching it does not slow it down.
      pause = Math.min(Math.max(pause, 4 * (performance.now() - began)), 15_000);
    } catch {
      show("stale", "Not updating");
    }
  }
  setTimeout(watch, pause);
}

function showToday() {
  const today = document.querySelector(".heat .today");
  const box = today?.closest(".scroll");
  if (box) box.scrollLeft += today.getBoundingClientRect().right - box.getBoundingClientRect().right + 60;
}

showToday();
if (linkState) watch();
