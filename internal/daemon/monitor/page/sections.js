// Each function shows one part of a status, as `catena status --json` gives it.

function verdict({ volumes, healthy, problems }) {
  const are = n => `${number(n)} of ${plural(volumes.total, "volume")} ${n === 1 ? "is" : "are"}`;
  if (volumes.unavailable) return ["unavailable", `${are(volumes.unavailable)} unavailable`];
  if (volumes.degraded) return ["degraded", `${are(volumes.degraded)} degraded, and still serving`];
  if (volumes.moving) return ["moving", `${are(volumes.moving)} moving, and still serving`];
  if (!healthy) return ["moving", "Waiting to hear from every server"];
  return problems.length ? ["degraded", "Every volume is healthy, but something needs a look"] : ["good", "Every volume is healthy"];
}

function showSummary(status) {
  const [tone, words] = verdict(status), { settings, servers, backlog } = status;
  document.title = `Catena: ${words}`;
  fill("verdict", dot(tone, words));
  fill("cluster", `cluster ${visible(status.cluster)}`);
  fill("settings", [
    `Chains of ${settings.replicas}`, `${settings.placement} placement`, plural(status.masters.length, "master"),
    `led by ${visible(status.leader)}`, ...(settings.maintenance ? ["maintenance is on"] : []),
  ].join(" · "));

  const figure = (id, n, words) => fill(id, element("b", "", number(n)), words);
  const rate = servers.reduce((sum, s) => sum + s.ops_per_s, 0), copies = backlog.repairs + backlog.moves;
  figure("throughput", rate, "requests/s");
  drawThroughput(rate);
  figure("servers-up", servers.filter(s => s.state === "up").length, `of ${servers.length} up`);
  figure("backlog", copies, copies && backlog.left_ns ? `about ${duration(backlog.left_ns)} left` : "");
}

function showVolumes(health) {
  if (map.health !== health) {
    map.health = health;
    drawMap();
  }
  fill("legend", ...Object.entries(healthNames).map(([letter, name]) =>
    element("li", "", dot(name, `${number(health.split(letter).length - 1)} ${name}`))));
}

function showServers(servers) {
  const cell = text => Object.assign(element("td", "", visible(text)), { title: visible(text) });
  fill("servers", ...servers.map(s => element("tr", "",
    cell(s.id), cell(s.address), cell(s.zone || "–"), element("td", "", dot(s.state, s.state)),
    ...[s.replicas, s.heads, s.tails, s.ops_per_s].map(n => element("td", "number", number(n))))));
}

function showRows(id, items, none, row) {
  fill(id, ...(items.length ? items.map(item => element("li", "", ...row(item))) : [element("li", "quiet", none)]));
}

function copyRow(copy) {
  const done = element("progress", "");
  if (copy.left_ns) done.value = copy.elapsed_ns / (copy.elapsed_ns + copy.left_ns);
  return [
    element("span", "", `Volume ${copy.volume} `, quiet(`${copy.source} → ${copy.target} · ${copy.reason}`)),
    done,
    element("span", "quiet number", copy.left_ns ? `${duration(copy.left_ns)} left` : `${duration(copy.elapsed_ns)} so far`),
  ];
}

const eventRow = event => [element("time", "quiet", moment(event.time)), dot(event.level, element("span", "", ...prose(event.message)))];

function showStatus(status) {
  showSummary(status);
  showVolumes(status.volume_health);
  showServers(status.servers);
  showRows("problems", status.problems, "None.", prose);
  showRows("copies", status.copies, "None.", copyRow);
  showRows("events", status.events.toReversed(), "None under this leader.", eventRow);
}

function showLocation(id, { volume, epoch, chain }, status) {
  const role = i => (chain.length === 1 ? "head and tail" : i === 0 ? "head" : i === chain.length - 1 ? "tail" : "middle");
  const member = (address, i) => {
    // A server that was replaced may have left its address to another.
    const there = status.servers.filter(s => s.address === address), server = there.find(s => s.state !== "down") ?? there[0];
    return element("li", "", element("div", "",
      dot(server?.state ?? "", element("b", "", server?.id ?? ""), ` ${role(i)}`), element("small", "", visible(address))));
  };
  const health = healthNames[status.volume_health[volume]];
  fill("location",
    element("p", "", element("code", "", visible(id)), quiet(` belongs to volume ${volume}, which is ${health}, at epoch ${epoch}`)),
    chain.length ? element("ol", "", ...chain.map(member)) : element("p", "quiet", "It has no chain at present."));
}
