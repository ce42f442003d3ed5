// The map of the volumes, and the throughput.

const healthNames = { h: "healthy", m: "moving", d: "degraded", u: "unavailable" };
const map = { health: "", marked: -1, columns: 1, pitch: 1, rowPitch: 1 };

// drawMap uses a canvas, because there may be tens of thousands of volumes.
function drawMap() {
  const canvas = byID("map"), pixel = devicePixelRatio, count = map.health.length;
  const width = Math.floor(canvas.clientWidth * pixel);
  if (!width || !count) return;

  const height = (count > 1024 ? 260 : 170) * pixel;
  const fitting = Math.floor(Math.min(Math.max(Math.sqrt(width * height / count), 3 * pixel), 32 * pixel));
  map.columns = Math.floor(width / fitting);
  map.pitch = width / map.columns;
  canvas.width = width;
  canvas.height = Math.ceil(count / map.columns) * fitting;
  map.rowPitch = fitting;

  const pen = canvas.getContext("2d"), palette = getComputedStyle(canvas);
  const gap = Math.max(1, Math.round(fitting / 7)), side = fitting - gap;
  const corner = v => [Math.round((v % map.columns) * map.pitch), Math.floor(v / map.columns) * fitting];
  for (const [letter, name] of Object.entries(healthNames)) {
    pen.fillStyle = palette.getPropertyValue(`--${name}`);
    for (let v = map.health.indexOf(letter); v >= 0; v = map.health.indexOf(letter, v + 1)) {
      pen.beginPath();
      pen.roundRect(...corner(v), side, side, Math.floor(side / 6));
      pen.fill();
    }
  }
  if (map.marked >= 0) {
    // The ring goes round a small square, which it would otherwise hide.
    const [x, y] = corner(map.marked), out = side < 12 * pixel ? 3 * pixel : -pixel;
    pen.strokeStyle = palette.getPropertyValue("--ink");
    pen.lineWidth = 2 * pixel;
    pen.beginPath();
    pen.roundRect(x - out, y - out, side + 2 * out, side + 2 * out, 2 * pixel);
    pen.stroke();
  }
}

function pointAt(event) {
  const column = Math.min(Math.floor(event.offsetX * devicePixelRatio / map.pitch), map.columns - 1);
  const volume = Math.floor(event.offsetY * devicePixelRatio / map.rowPitch) * map.columns + column;
  const health = healthNames[map.health[volume]];
  fill("pointed", health ? `Volume ${volume} is ${health}` : "");
}

const samples = []; // of {at, rate}, while the page is in view
const historyMilliseconds = 120_000, leastMilliseconds = 10_000, gapMilliseconds = 6000;

function drawThroughput(rate) {
  const now = performance.now();
  samples.push({ at: now, rate });
  while (samples[0].at < now - historyMilliseconds) samples.shift();
  const span = Math.max(now - samples[0].at, leastMilliseconds), top = Math.max(...samples.map(s => s.rate));

  // A line across a time with no reports would be invented.
  const runs = [];
  samples.forEach((sample, i) => {
    if (i === 0 || sample.at - samples[i - 1].at > gapMilliseconds) runs.push([]);
    runs.at(-1).push([100 - 100 * (now - sample.at) / span, 100 - 95 * sample.rate / (top || 1)]);
  });
  fill("peak", top ? `peak ${number(top)}` : "");
  byID("line").setAttribute("d", runs.map(run => `M${run.join("L")}`).join(""));
  byID("area").setAttribute("d", runs.map(run => `M${run[0][0]},100L${run.join("L")}V100Z`).join(""));
}
