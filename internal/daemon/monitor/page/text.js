// Words and elements. Strings only ever become text nodes, and the page's policy forbids any other way.

const byID = id => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// fill leaves alone what has not changed, so that a selection in it survives.
function fill(id, ...children) {
  const parent = byID(id);
  const fresh = [...element("div", "", ...children).childNodes];
  fresh.forEach((child, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

const quiet = (...children) => element("span", "quiet", ...children);
const dot = (tone, ...children) => element("span", `dot ${tone}`, ...children);

// visible spells out the characters that would hide, or reorder the text around them.
const visible = text => text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, c => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);

// prose sets the commands in a master's sentence as code.
const prose = text => visible(text).split("`").map((part, i) => (i % 2 ? element("code", "", part) : part));

const number = n => Math.round(n).toLocaleString("en");
const plural = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
const clock = time => new Date(time).toLocaleTimeString("en-GB");

function duration(nanoseconds) {
  const seconds = Math.ceil(nanoseconds / 1e9);
  if (seconds < 100) return `${seconds} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toFixed(1)} h`;
}

function moment(time) {
  const date = new Date(time);
  if (date.toDateString() === new Date().toDateString()) return clock(date);
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${clock(date)}`;
}
