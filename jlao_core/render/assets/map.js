// Draws the web map and its legend from web_map.py's JSON. Planners' text is never parsed as HTML.
window.jlao = (() => {
  const CHIP_PX = 16;
  const VACANT_PX = 8;
  const CROWDED_CHIP_PX = 13;
  const CROWDED_FRACTION = 0.2; // labels shrink if more than this fraction of them overlap
  const DOT_SPACING_PX = 12; // closer dots shrink
  const CROWD_PX = 40; // the square in which a dot's neighbours are counted
  const PLUS_PX = 11;
  const SMALL_CHIP_PX = 7;
  const LABEL_GAP_PX = 2;
  const LEGEND_PX = 165;
  const LEGEND_BESIDE_PX = 540; // a narrower map has no room beside its legend
  const CAVEAT_GAP_PX = 22; // its margin, and half of a label
  const OPACITY = { normal: 1, strong: 1, faint: 0.25 };
  const CLOSE_ZOOM = 15;
  const OFFSETS = [0, 6, 12, 18, 24, 32, 40, 50, 60].flatMap((reach) =>
    Array.from({ length: reach ? 12 : 1 }, (_, step) => [
      reach * Math.sin((step * Math.PI) / 6),
      reach * Math.cos((step * Math.PI) / 6),
    ]),
  );
  const NEAR_OFFSETS = OFFSETS.filter((offset) => Math.hypot(...offset) < 20);

  // Roads' longitudes continue past 180 degrees, so other longitudes are unwrapped to match them.
  let centreLon = 0;
  const unwrap = (lon) => lon - 360 * Math.round((lon - centreLon) / 360);

  function element(className, ...children) {
    const node = document.createElement("div");
    node.className = className;
    node.append(...children);
    return node;
  }

  function chip({ shape, colour }, label = "") {
    const node = element(`jlao-chip jlao-${shape}`, label);
    node.style.setProperty("--colour", colour);
    return node;
  }

  function control(position, node) {
    return Object.assign(L.control({ position }), { onAdd: () => node });
  }

  // streamlit-folium reports the clicked layer's GeoJSON, which is how a pick reaches Python.
  function describe(layer, { tooltip, pick }) {
    if (tooltip.length) {
      const lines = () => element("jlao-tip", ...tooltip.map((line) => element("", line)));
      layer.bindTooltip(lines, { direction: "top", offset: [0, -8], sticky: true, opacity: 1 });
    }
    layer.toGeoJSON = () => ({ type: "Feature", geometry: null, properties: { pick } });
    return layer;
  }

  function decode(paths, scale) {
    let lon = 0;
    let lat = 0;
    return paths.map((steps) => {
      const path = [];
      for (let i = 0; i < steps.length; i += 2) {
        lon += steps[i];
        lat += steps[i + 1];
        path.push([lat / scale, lon / scale]);
      }
      return path;
    });
  }

  const decodeRings = (rings, scale) =>
    decode(rings, scale).map((ring) => ring.map(([lat, lon]) => [lat, unwrap(lon)]));

  function drawBase(map, { bounds: [west, south, east, north], credit, land, styles }, roads) {
    const streets = (roads?.classes ?? []).map(({ paths }) => decode(paths, roads.scale));
    const lons = Float64Array.from(streets.flat(2), ([, lon]) => lon).sort();
    centreLon = lons[lons.length >> 1] ?? (west + east) / 2;
    // Bounds wider than 180 degrees come from places on both sides of the 180th meridian.
    if (east - west <= 180) [west, east] = [unwrap(west), unwrap(west) + east - west];
    else if (lons.length) [west, east] = [lons[0], lons.at(-1)];

    map.getContainer().style.background = land;
    map.attributionControl.setPrefix(element("", credit).innerHTML);
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);

    // The frame gets its size after the map is made, so refit until the planner takes over.
    let topPx = 62;
    const fit = () => {
      map.invalidateSize();
      if (!map.getSize().y) return;
      if (map.startView) return map.setView(...map.startView, { animate: false });
      map.fitBounds([[south, west], [north, east]], {
        paddingTopLeft: [map.getSize().x > LEGEND_BESIDE_PX ? LEGEND_PX : 15, topPx],
        paddingBottomRight: [15, 45],
        animate: false,
      });
    };
    const fitting = new ResizeObserver(fit);
    fitting.observe(map.getContainer());
    // The caveat comes with the layers, and a long one would hide the northernmost stations.
    map.on("jlao:drawn", () => {
      const caveat = map.getContainer().querySelector(".jlao-caveat");
      const neededPx = (caveat?.offsetHeight ?? 0) + CAVEAT_GAP_PX;
      if (map.isPlannersView || neededPx <= topPx) return;
      topPx = neededPx;
      fit();
    });
    const takeOver = () => {
      fitting.disconnect();
      map.isPlannersView = true;
    };
    for (const event of ["pointerdown", "wheel", "keydown"]) {
      map.getContainer().addEventListener(event, takeOver, { capture: true });
    }
    fit();
    trackNames(map, roads, streets, styles);
    if (!roads) return;

    // The roads have their own canvas, so that a new layout does not repaint them.
    map.createPane("roads").style.zIndex = 300;
    const fixed = { renderer: L.canvas({ pane: "roads", padding: 0.3 }), interactive: false };
    for (const { colour, polygons } of roads.ground) {
      const fill = { stroke: false, fillColor: colour, fillOpacity: 1 };
      for (const rings of polygons) {
        L.polygon(decodeRings(rings, roads.scale), { ...fixed, ...fill }).addTo(map);
      }
    }
    for (const [index, { colour, width_px }] of roads.classes.entries()) {
      const line = L.polyline(streets[index], { ...fixed, color: colour }).addTo(map);
      const widen = () => line.setStyle({ weight: width_px * Math.max(1, (map.getZoom() - 11) / 2) });
      map.on("zoomend", widen);
      widen();
    }
  }

  // Places the names again whenever the view changes, clear of site labels and controls.
  function trackNames(map, roads, paths, styles) {
    const pane = map.createPane("names");
    Object.assign(pane.style, { zIndex: 450, pointerEvents: "none" });
    const streets = (roads?.classes ?? [])
      .map(({ kind, names }, index) =>
        names
          .flatMap(([name, count]) => Array(count).fill(name))
          .map((name, line) => ({ name, kind, path: paths[index][line] })),
      )
      .reverse()
      .flat()
      .filter(({ name }) => name);
    const places = (roads?.places ?? []).map((place) => ({ ...place, lon: unwrap(place.lon) }));
    const hasLetters = jlaoNames.addTypeface(roads?.typeface);
    const write = async () => {
      await hasLetters;
      if (!map.getSize().y) return;
      const frame = map.getContainer().getBoundingClientRect();
      const nodes = map.getContainer().querySelectorAll(".jlao-label, .leaflet-control");
      const obstacles = [...nodes].map((node) => {
        const { x, y, width, height } = node.getBoundingClientRect();
        const middle = { x: x + width / 2 - frame.x, y: y + height / 2 - frame.y };
        return { ...middle, width, height, name: node.dataset.name };
      });
      const names = { areas: map.areaNames ?? [], places, streets, styles };
      jlaoNames.write(map, pane, names, obstacles);
    };
    // The delay lets a new layout be painted before the names are placed.
    let timer;
    map.on("moveend jlao:drawn", () => {
      clearTimeout(timer);
      timer = setTimeout(write, 60);
    });
    map.on("zoomstart", () => pane.replaceChildren());
    map.fire("jlao:drawn");
  }

  // The view is stored in the browser, since reporting each pan to Python would rerun the page.
  function rememberView(map, { name, startFrom }) {
    const key = (mapName) => `jlao-view ${mapName} ${map.options.center}`;
    map.startView = startFrom && JSON.parse(sessionStorage.getItem(key(startFrom)));
    map.on("moveend", () => {
      if (!map.isPlannersView || !map.getSize().y) return;
      sessionStorage.setItem(key(name), JSON.stringify([map.getCenter(), map.getZoom()]));
    });
  }

  // The maps of an exported file pan and zoom together.
  const panels = [];
  let isFollowing = false;
  function drawPanel(map, { title, headings }) {
    document.title = title;
    for (const lines of headings) {
      const heading = element("jlao-panel jlao-heading", ...lines.map((line) => element("", line)));
      control("topleft", heading).addTo(map);
    }
    map.zoomControl.setPosition("topleft");
    panels.push(map);
    map.on("moveend", () => {
      if (isFollowing) return;
      isFollowing = true;
      for (const other of panels.filter((each) => each !== map)) {
        other.setView(map.getCenter(), map.getZoom(), { animate: false });
      }
      isFollowing = false;
    });
  }

  function hatching(colour) {
    const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
    const pen = Object.assign(tile.getContext("2d"), { fillStyle: colour, strokeStyle: "#1d2430" });
    pen.fillRect(0, 0, 8, 8);
    pen.stroke(new Path2D("M0 8L8 0"));
    return pen.createPattern(tile, "repeat");
  }

  function area(patch, { scale, opacity }) {
    const rings = decodeRings(patch.shape, scale);
    const options = {
      stroke: patch.is_outlined,
      color: "#1d2430",
      weight: 1.1,
      fillColor: patch.is_hatched ? hatching(patch.colour) : patch.colour,
      fillOpacity: opacity,
      interactive: patch.tooltip.length > 0,
    };
    return describe(L.polygon(rings, options), patch);
  }

  function line(lines) {
    const paths = lines.paths.map((path) => path.map(([lon, lat]) => [lat, unwrap(lon)]));
    const options = {
      color: lines.colour,
      weight: lines.width_px,
      dashArray: lines.is_dashed ? "6 6" : null,
      interactive: lines.tooltip.length > 0,
    };
    return describe(L.polyline(paths, options), lines);
  }

  // Leaflet's canvas has only circles among its markers.
  let Triangle;
  const triangleClass = () =>
    (Triangle ??= L.CircleMarker.extend({
      _updatePath() {
        const [{ x, y }, r, canvas] = [this._point, this._radius, this._renderer];
        if (!canvas._drawing || this._empty()) return;
        canvas._ctx.beginPath();
        canvas._ctx.moveTo(x, y - 1.3 * r);
        canvas._ctx.lineTo(x + 1.2 * r, y + 0.9 * r);
        canvas._ctx.lineTo(x - 1.2 * r, y + 0.9 * r);
        canvas._ctx.closePath();
        canvas._fillStroke(canvas._ctx, this);
      },
    }));

  // A dot is an array instead of an object, which keeps thousands of them small.
  function dot([lon, lat, colour, radius_px, tooltip, pick, emphasis, shape]) {
    const point = { colour, radius_px, tooltip, pick, emphasis };
    const isStrong = point.emphasis === "strong";
    const options = {
      radius: point.radius_px * (isStrong ? 2 : 1),
      color: "#1d2430",
      weight: isStrong ? 2.5 : 0.6,
      opacity: 0.7 * OPACITY[point.emphasis],
      fillColor: point.colour,
      fillOpacity: OPACITY[point.emphasis],
      interactive: point.tooltip.length > 0,
    };
    const Marker = shape === "triangle" ? triangleClass() : L.CircleMarker;
    return describe(new Marker([lat, unwrap(lon)], options), point);
  }

  function numberedDot([lon, lat, colour, , tooltip, pick, , shape, label], order) {
    const html = chip({ shape: "number", colour }, label);
    const icon = L.divIcon({ html, className: "", iconSize: [22, 22], iconAnchor: [11, shape === "raised" ? 31 : 11] });
    const options = { icon, zIndexOffset: 2000 + 100 * order, keyboard: false };
    return describe(L.marker([lat, unwrap(lon)], options), { tooltip, pick });
  }

  function badge(site, symbols) {
    const chips = site.vehicles.flatMap((count, k) => (count ? [chip(symbols[k], count)] : []));
    const vacant = { shape: "vacant", colour: "#667085" };
    const label = chips.length
      ? element(`jlao-label jlao-is-${site.status}`, ...chips)
      : element(`jlao-label jlao-bare jlao-is-${site.status}`, chip(vacant));
    if (site.status !== "vacant") label.dataset.name = site.tooltip[0] ?? "";
    if (site.ring) label.style.boxShadow = `0 0 0 3px ${site.ring}`;
    const leader = element("jlao-leader");
    const html = element(`jlao-site jlao-${site.emphasis}`, leader, label);
    const marker = L.marker([site.lat, unwrap(site.lon)], {
      icon: L.divIcon({ html, className: "", iconSize: [0, 0] }),
      zIndexOffset: chips.length ? 1000 : site.status === "emptied" ? 500 : 0,
      keyboard: false,
      riseOnHover: true,
    });
    return { marker: describe(marker, site), label, leader, chips: chips.length, site };
  }

  // Moves each label to a free spot close by, with a leader line back to its site. Where there is
  // none, it shrinks to its symbols until the pointer is on it. The largest stations choose first.
  function spread(map, badges) {
    let usualPx = CHIP_PX;
    const boxOf = ({ marker, chips, site }, chipPx = usualPx) => {
      const barePx = site.status === "emptied" ? usualPx : VACANT_PX;
      const plusPx = site.status === "new" ? (PLUS_PX * chipPx) / CHIP_PX : 0;
      return {
        ...map.latLngToLayerPoint(marker.getLatLng()),
        width: chips ? chips * (chipPx + 1) + 3 + plusPx + LABEL_GAP_PX : barePx,
        height: chips ? chipPx + 4 + LABEL_GAP_PX : barePx,
      };
    };
    const boxesOf = (status) =>
      badges.filter(({ site }) => site.status === status).map((each) => boxOf(each));
    const weight = ({ site }) =>
      (site.emphasis === "strong") * 1e6 + site.vehicles.reduce((sum, count) => sum + count);
    const used = badges.filter(({ chips }) => chips).sort((a, b) => weight(b) - weight(a));
    const full = used.map((each) => boxOf(each));
    const crowded = full.filter((box) => full.some((other) => other !== box && touch(box, other)));
    if (crowded.length > CROWDED_FRACTION * full.length) usualPx = CROWDED_CHIP_PX;
    map.getContainer().style.setProperty("--chip", `${usualPx}px`);
    const vacant = boxesOf("vacant");
    // Each site reserves room for its small label until it is placed.
    const taken = [...used.map((each) => boxOf(each, SMALL_CHIP_PX)), ...boxesOf("emptied")];
    for (const [index, badge] of used.entries()) {
      const { label, leader } = badge;
      const { x, y, width, height } = boxOf(badge);
      const near = (other) => other !== taken[index] && Math.hypot(other.x - x, other.y - y) < 250;
      const [labels, unused] = [taken.filter(near), vacant.filter(near)];
      const clears = (boxes, [dx, dy]) =>
        !boxes.some((other) => touch(other, { x: x + dx, y: y + dy, width, height }));
      // An unused site should stay clickable, and adjacent sites must separate when zoomed in.
      const offsets = map.getZoom() < CLOSE_ZOOM ? NEAR_OFFSETS : OFFSETS;
      const free =
        NEAR_OFFSETS.find((offset) => clears(labels, offset) && clears(unused, offset)) ??
        offsets.find((offset) => clears(labels, offset));
      const [dx, dy] = free ?? [0, 0];
      if (free) taken[index] = { x: x + dx, y: y + dy, width, height };
      label.classList.toggle("jlao-small", !free && badge.site.emphasis !== "strong");
      label.style.translate = `${dx}px ${dy}px`;
      leader.style.width = `${Math.hypot(dx, dy)}px`;
      leader.style.rotate = `${Math.atan2(dy, dx)}rad`;
    }
  }

  const touch = (one, other) =>
    Math.abs(one.x - other.x) < (one.width + other.width) / 2 &&
    Math.abs(one.y - other.y) < (one.height + other.height) / 2;

  // Thousands of dots would hide the streets of a whole city.
  function shrinkDots(map, dots) {
    if (dots.length < 500) return;
    const cells = dots.map((each) => `${map.project(each.getLatLng()).divideBy(CROWD_PX).floor()}`);
    const counts = new Map();
    for (const cell of cells) counts.set(cell, (counts.get(cell) ?? 0) + 1);
    const neighbours = cells.reduce((sum, cell) => sum + counts.get(cell), 0) / dots.length;
    const spacing = CROWD_PX / Math.sqrt(neighbours);
    const factor = Math.min(Math.max(spacing / DOT_SPACING_PX, 0.6), 1);
    for (const each of dots) {
      const radius = factor * (each.fullRadius ??= each.getRadius());
      if (radius !== each.getRadius()) each.setRadius(radius);
    }
  }

  function legend(keys) {
    const row = (swatch) => element("jlao-row", chip(swatch), element("", swatch.label));
    const part = (key) => element("", element("jlao-title", key.title), ...key.swatches.map(row));
    return element("jlao-panel jlao-legend", ...keys.map(part));
  }

  function drawLayers(group, content) {
    const badges = content.badges.map((site) => badge(site, content.symbols));
    const markers = badges.map(({ marker }) => marker);
    const areas = content.areas.map((patch) => area(patch, content));
    const dots = content.dots.filter((each) => !each.at(-1)).map(dot);
    const numbered = content.dots.filter((each) => each.at(-1)).map(numberedDot);
    const layers = [...areas, ...content.lines.map(line), ...dots, ...markers, ...numbered];
    layers.forEach((layer) => group.addLayer(layer));
    const controls = [
      content.legend.length && control("bottomleft", legend(content.legend)),
      content.caveat && control("topright", element("jlao-panel jlao-caveat", content.caveat)),
    ].filter(Boolean);

    const respread = ({ target }) => {
      spread(target, badges);
      shrinkDots(target, dots);
    };
    group.on("add", () => {
      controls.forEach((each) => each.addTo(group._map));
      group._map.on("zoomend", respread);
      respread({ target: group._map });
      group._map.areaNames = content.areas.map(({ label, figure, spots }) => ({
        label,
        figure,
        spots: spots.map(([lon, lat]) => [lat, unwrap(lon)]),
      }));
      group._map.fire("jlao:drawn");
    });
    group.on("remove", () => {
      controls.forEach((each) => each.remove());
      group._map.off("zoomend", respread);
      // streamlit-folium holds on to every group that it ever drew.
      group.clearLayers().off();
    });
  }

  return { drawBase, drawLayers, drawPanel, rememberView };
})();
