// Asks the master once a second, while the page is in view.

const pollMilliseconds = 1000, timeoutMilliseconds = 5000;
const main = document.querySelector("main");
let latest = null, heardAt = null, sought = "";

async function ask(path) {
  let reply, body;
  try {
    // The address is relative, for a proxy that serves the page under a path.
    reply = await fetch(path, { signal: AbortSignal.timeout(timeoutMilliseconds) });
    body = await reply.json();
  } catch {
    throw new Error(reply && !reply.ok ? `the answer was HTTP ${reply.status}` : "this master does not answer");
  }
  if (!reply.ok) throw new Error(visible(body.message));
  return body;
}

async function locate() {
  const id = sought;
  let volume = -1;
  try {
    const location = id && await ask(`status/locate?${new URLSearchParams({ id })}`);
    if (id !== sought) return;
    if (location) {
      showLocation(id, location, latest);
      volume = location.volume;
    } else fill("location");
  } catch (error) {
    if (id !== sought) return;
    fill("location", element("p", "", dot("error", `Cannot locate it: ${error.message}.`)));
  }
  if (map.marked !== volume) {
    map.marked = volume;
    drawMap();
  }
}

function showTouch(error) {
  byID("lost").hidden = !error;
  main.classList.toggle("stale", Boolean(error));
  fill("touch", error ? dot("down", "Out of touch") : dot("up", "Live"));
  if (!error) return;
  document.title = "Catena: out of touch";
  fill("lost", element("b", "", "Out of touch: "), `${error.message}. `,
    heardAt ? `What follows is as of ${moment(heardAt)}. ` : "", "The page keeps trying.");
}

async function refresh() {
  try {
    latest = await ask("status/cluster");
  } catch (error) {
    showTouch(error);
    return;
  }
  heardAt = Date.now();
  main.hidden = false;
  showTouch(null);
  showStatus(latest);
  await locate();
}

async function poll() {
  try {
    if (document.hidden) fill("touch", "Paused");
    else await refresh();
  } catch (error) { // a report that this page cannot read, as after an upgrade
    showTouch(new Error(`the report cannot be shown (${error.message}), so reload the page`));
  }
  setTimeout(poll, pollMilliseconds);
}

byID("find").addEventListener("submit", event => {
  event.preventDefault();
  sought = byID("id").value;
  locate();
});
byID("map").addEventListener("pointermove", pointAt);
byID("map").addEventListener("pointerleave", () => fill("pointed"));
addEventListener("resize", drawMap);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawMap);
poll();
