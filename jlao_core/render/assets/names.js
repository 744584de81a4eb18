// Writes the names of areas, places and streets wherever the present view has room for them.
window.jlaoNames = (() => {
  const CELL_PX = 4;
  const STEP_PX = 10;
  const MAX_BEND_PX = 4;
  const MIN_STREET_LENGTH = 0.7; // as a fraction of the length of its name
  const MIN_REPEAT_DISTANCE_PX = 400;
  const AREA_GAP_PX = 5; // closer names read as one
  const PLACE_GAP_PX = 14;
  const STREET_GAP_PX = 5;
  const OVERHANG = 1.6; // the maximum width of a name, as a multiple of its area's inner width
  const SITE_GAP_PX = 6; // enough to clear the grid cells of the site's label
  const ROOM_PER_PLACE_PX2 = 36000;
  const ROOM_PER_STREET_PX2 = 11000;
  // A town's name may move further than other names, since stations crowd its centre.
  const NUDGES_PX = [[0, 0], [0, -20], [0, 20]];
  const TOWN_NUDGES_PX = [45, 70, 95].flatMap((dx) =>
    [0, -18, 18].flatMap((dy) => [[-dx, dy], [dx, dy]]),
  );
  const NO_FONT = "Some names are left out, since no installed font has their letters.";
  const FAMILIES = 'system-ui, "JLAO Chinese", sans-serif';
  const ruler = document.createElement("canvas").getContext("2d");

  const fontOf = ({ size_px, is_bold, is_italic }) =>
    `${is_italic ? "italic" : ""} ${is_bold ? 600 : 400} ${size_px}px ${FAMILIES}`;

  async function addTypeface(uri) {
    if (uri) document.fonts.add(await new FontFace("JLAO Chinese", `url(${uri})`).load());
  }

  // A letter that no installed font has is drawn as the same box as one that does not exist.
  const known = new Map();
  function isLegible(name) {
    const ink = (letter) => {
      ruler.font = `40px ${FAMILIES}`;
      const { width, actualBoundingBoxAscent, actualBoundingBoxRight } = ruler.measureText(letter);
      return `${width} ${actualBoundingBoxAscent} ${actualBoundingBoxRight}`;
    };
    return (name.match(/(?!\p{Script=Latin})\p{L}/gu) ?? []).every((letter) => {
      if (!known.has(letter)) known.set(letter, ink(letter) !== ink("\u{10FFFD}"));
      return known.get(letter);
    });
  }

  // Tracks which grid cells of the view are occupied. A box has a centre, a size and an angle.
  function freeRoom(size) {
    const columns = Math.ceil(size.x / CELL_PX);
    const taken = new Uint8Array(columns * Math.ceil(size.y / CELL_PX));
    function every({ x, y, width, height, angle = 0 }, gap, holds) {
      const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
      for (let along = -width / 2 - gap; along < width / 2 + gap + 3; along += 3) {
        for (let across = -height / 2 - gap; across < height / 2 + gap + 3; across += 3) {
          const [left, top] = [x + along * cos - across * sin, y + along * sin + across * cos];
          const isInside = left >= 0 && top >= 0 && left < size.x && top < size.y;
          const cell = Math.floor(top / CELL_PX) * columns + Math.floor(left / CELL_PX);
          if (!holds(isInside ? cell : -1)) return false;
        }
      }
      return true;
    }
    return {
      fits: (box) => every(box, 0, (cell) => taken[cell] === 0),
      take: (box, gap) => every(box, gap, (cell) => (taken[cell] = 1)),
    };
  }

  function evenSteps(path) {
    const steps = [];
    let ahead = 0;
    for (let i = 1; i < path.length; i++) {
      const [from, length] = [path[i - 1], path[i - 1].distanceTo(path[i])];
      for (; ahead < length; ahead += STEP_PX) {
        steps.push(from.add(path[i].subtract(from).multiplyBy(ahead / length)));
      }
      ahead -= length;
    }
    return steps;
  }

  // Returns the stretches of a path that are straight enough for a name, from the middle outwards.
  function stretches(path, width, size) {
    const steps = evenSteps(path).filter((step) => L.bounds([0, 0], size).contains(step));
    const span = Math.min(Math.ceil(width / STEP_PX), steps.length - 1);
    const found = [];
    for (let i = 0; span > 0 && i + span < steps.length; i++) {
      const [from, to] = [steps[i], steps[i + span]];
      const length = from.distanceTo(to);
      const isOnLine = (step) => L.LineUtil.pointToSegmentDistance(step, from, to) <= MAX_BEND_PX;
      if (length < MIN_STREET_LENGTH * width || length > span * STEP_PX + 1) continue;
      if (!steps.slice(i, i + span).every(isOnLine)) continue;
      const angle = Math.atan((to.y - from.y) / (to.x - from.x));
      const offCentre = Math.abs(2 * i + span - steps.length);
      found.push({ ...from.add(to).divideBy(2), angle, offCentre });
    }
    return found.sort((one, other) => one.offCentre - other.offCentre);
  }

  // A street's path is a list of [lat, lon]. Obstacles are boxes in pixels, named if they are sites.
  function write(map, pane, { areas, places, streets, styles }, obstacles) {
    const [size, view] = [map.getSize(), map.getBounds()];
    const metresPerPx = map.distance(view.getNorthWest(), view.getSouthWest()) / size.y;
    const room = freeRoom(size);
    obstacles.forEach((box) => room.take(box, 1));
    const written = [];

    function sizeOf(name, nameStyle) {
      ruler.font = fontOf(nameStyle);
      const widths = name.split("\n").map((line) => ruler.measureText(line).width);
      return { width: Math.max(...widths), height: widths.length * (nameStyle.size_px + 2) };
    }

    function put(name, nameStyle, boxes, gap) {
      const repeats = nameStyle === styles.area ? [] : written.filter((other) => other.name === name);
      const isApart = ({ x, y }) => repeats.every((o) => Math.hypot(o.x - x, o.y - y) > MIN_REPEAT_DISTANCE_PX);
      const box = boxes.find((each) => isApart(each) && room.fits(each));
      if (!box) return false;
      if (!isLegible(name)) {
        map.attributionControl.removeAttribution(NO_FONT).addAttribution(NO_FONT);
        return true;
      }
      room.take(box, gap);
      return written.push({ ...box, name, nameStyle }) > 0;
    }

    // A name that would extend into a neighbouring area is wrapped, or else omitted.
    for (const { label, figure, spots } of areas.filter(({ spots }) => spots.length)) {
      const points = spots.map((spot) => map.latLngToContainerPoint(spot));
      const inner = L.bounds(points).getSize();
      const across = OVERHANG * Math.min(inner.x, inner.y);
      const names = [label, label.replace(/ (?=\S+$)/, "\n")];
      [...names.map((name) => `${name}\n${figure}`.trim()), figure].filter(Boolean).some((text) => {
        const box = sizeOf(text, styles.area);
        const boxes = points.map((point) => ({ ...box, ...point }));
        return (text === figure || box.width < across) && put(text, styles.area, boxes, AREA_GAP_PX);
      });
    }

    // A station's name could be mistaken for the name of the district around it.
    for (const { name, x, y, width, height } of areas.some(({ label }) => label) ? [] : obstacles) {
      const isInView = L.bounds([0, 0], size).contains([x, y]);
      if (!name || !isInView || metresPerPx > styles.site.max_metres_per_px) continue;
      const box = sizeOf(name, styles.site);
      const [dx, dy] = [(width + box.width) / 2 + SITE_GAP_PX, (height + box.height) / 2 + SITE_GAP_PX];
      const sides = [[0, dy], [0, -dy], [dx, 0], [-dx, 0]];
      put(name, styles.site, sides.map(([east, south]) => ({ ...box, x: x + east, y: y + south })), 1);
    }

    let left = (size.x * size.y) / ROOM_PER_PLACE_PX2;
    for (const { name, lat, lon, kind } of places) {
      const nameStyle = styles[kind];
      if (left < 0 || metresPerPx > nameStyle.max_metres_per_px || !view.contains([lat, lon])) continue;
      const [{ x, y }, box] = [map.latLngToContainerPoint([lat, lon]), sizeOf(name, nameStyle)];
      const nudges = kind === "town" ? [...NUDGES_PX, ...TOWN_NUDGES_PX] : NUDGES_PX;
      const boxes = nudges.map(([dx, dy]) => ({ ...box, x: x + dx, y: y + dy }));
      if (put(name, nameStyle, boxes, PLACE_GAP_PX)) left -= 1;
    }

    left = (size.x * size.y) / ROOM_PER_STREET_PX2;
    for (const street of streets) {
      const nameStyle = styles[street.kind];
      if (left < 0 || metresPerPx > nameStyle.max_metres_per_px) break;
      street.bounds ??= L.latLngBounds(street.path);
      street.spanM ??= map.distance(street.bounds.getNorthWest(), street.bounds.getSouthEast());
      // No letter is narrower than 0.35 em, so most names are rejected without measuring.
      const minPx = MIN_STREET_LENGTH * street.name.length * 0.35 * nameStyle.size_px;
      if (street.spanM / metresPerPx < minPx || !view.intersects(street.bounds)) continue;
      const box = sizeOf(street.name, nameStyle);
      const path = street.path.map((place) => map.latLngToContainerPoint(place));
      const boxes = stretches(path, box.width, size).map((stretch) => ({ ...stretch, ...box }));
      if (put(street.name, nameStyle, boxes, STREET_GAP_PX)) left -= 1;
    }

    pane.replaceChildren(
      ...written.map(({ name, nameStyle, x, y, angle = 0 }) => {
        const at = map.containerPointToLayerPoint([x, y]);
        const node = Object.assign(document.createElement("div"), { textContent: name });
        node.className = "jlao-name";
        node.dir = "auto";
        Object.assign(node.style, { font: fontOf(nameStyle), color: nameStyle.colour });
        node.style.transform = `translate(${at.x}px, ${at.y}px) translate(-50%, -50%) rotate(${angle}rad)`;
        return node;
      }),
    );
  }

  return { addTypeface, write };
})();
