// Draws the JSON that map.py writes. Planners' text only ever enters as textContent.
window.jlao = (() => {
  const CHIP_PX = 16;
  const VACANT_PX = 8;
  const LEGEND_PX = 150;
  const OPACITY = { normal: 1, strong: 1, faint: 0.25 };

  // Roads count on past the 180th meridian and places do not, so places are drawn beside the roads.
  let homeLon = 0;
  const beside = (lon) => lon - 360 * Math.round((lon - homeLon) / 360);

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

  function drawBase(map, { bounds: [west, south, east, north], credit, land }, roads) {
    const streets = (roads?.classes ?? []).map(({ paths }) => decode(paths, roads.scale));
    const lons = Float64Array.from(streets.flat(2), ([, lon]) => lon).sort();
    homeLon = lons[lons.length >> 1] ?? (west + east) / 2;
    // Bounds that span the world are those of places on both sides of that meridian.
    if (east - west <= 180) [west, east] = [beside(west), beside(west) + east - west];
    else if (lons.length) [west, east] = [lons[0], lons.at(-1)];

    map.getContainer().style.background = land;
    map.attributionControl.setPrefix(element("", credit).innerHTML);
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);

    // The frame gets its size after the map is made, so refit until the planner takes over.
    const fit = () => {
      map.invalidateSize();
      if (!map.getSize().y) return;
      if (map.startView) return map.setView(...map.startView, { animate: false });
      map.fitBounds([[south, west], [north, east]], {
        paddingTopLeft: [map.getSize().x > 600 ? LEGEND_PX : 15, 40],
        paddingBottomRight: [15, 45],
        animate: false,
      });
    };
    const fitting = new ResizeObserver(fit);
    fitting.observe(map.getContainer());
    const takeOver = () => {
      fitting.disconnect();
      map.isPlannersView = true;
    };
    for (const event of ["pointerdown", "wheel", "keydown"]) {
      map.getContainer().addEventListener(event, takeOver, { capture: true });
    }
    fit();
    if (!roads) return;

    // A canvas of their own, so that a new layout does not repaint the roads.
    map.createPane("roads").style.zIndex = 300;
    const fixed = { renderer: L.canvas({ pane: "roads", padding: 0.3 }), interactive: false };
    for (const rings of roads.water) {
      const fill = { stroke: false, fillColor: roads.blue, fillOpacity: 1 };
      const shores = decode(rings, roads.scale).map((ring) =>
        ring.map(([lat, lon]) => [lat, beside(lon)]),
      );
      L.polygon(shores, { ...fixed, ...fill }).addTo(map);
    }
    for (const [index, { colour, width_px }] of roads.classes.entries()) {
      const line = L.polyline(streets[index], { ...fixed, color: colour }).addTo(map);
      const widen = () => line.setStyle({ weight: width_px * Math.max(1, (map.getZoom() - 11) / 2) });
      map.on("zoomend", widen);
      widen();
    }
  }

  // Kept in the browser, since telling Python of every pan would rerun the page.
  function rememberView(map, { name, startFrom }) {
    const key = (mapName) => `jlao-view ${mapName} ${map.options.center}`;
    map.startView = startFrom && JSON.parse(sessionStorage.getItem(key(startFrom)));
    map.on("moveend", () => {
      if (!map.isPlannersView || !map.getSize().y) return;
      sessionStorage.setItem(key(name), JSON.stringify([map.getCenter(), map.getZoom()]));
    });
  }

  function drawHeading(map, { title, subtitle }) {
    document.title = title;
    const heading = element("jlao-panel jlao-heading", element("", title), element("", subtitle));
    control("topleft", heading).addTo(map);
    map.zoomControl.setPosition("topleft");
  }

  function area(patch, { scale, opacity }) {
    const rings = decode(patch.shape, scale).map((ring) => ring.map(([y, x]) => [y, beside(x)]));
    const options = {
      stroke: patch.is_outlined,
      color: "#667085",
      weight: 1,
      fillColor: patch.colour,
      fillOpacity: opacity,
      interactive: patch.tooltip.length > 0,
    };
    return describe(L.polygon(rings, options), patch);
  }

  function line(lines) {
    const paths = lines.paths.map((path) => path.map(([lon, lat]) => [lat, beside(lon)]));
    const options = {
      color: lines.colour,
      weight: lines.width_px,
      dashArray: lines.is_dashed ? "6 6" : null,
      interactive: lines.tooltip.length > 0,
    };
    return describe(L.polyline(paths, options), lines);
  }

  function dot(point) {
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
    return describe(L.circleMarker([point.lat, beside(point.lon)], options), point);
  }

  function badge(site, symbols) {
    const chips = site.vehicles.flatMap((count, k) => (count ? [chip(symbols[k], count)] : []));
    const label = chips.length
      ? element("jlao-label", ...chips)
      : element("jlao-label jlao-bare", chip({ shape: "vacant", colour: "#667085" }));
    if (site.ring) label.style.boxShadow = `0 0 0 3px ${site.ring}`;
    const leader = element("jlao-leader");
    const html = element(`jlao-site jlao-${site.emphasis}`, leader, label);
    const marker = L.marker([site.lat, beside(site.lon)], {
      icon: L.divIcon({ html, className: "", iconSize: [0, 0] }),
      zIndexOffset: chips.length ? 1000 : 0,
      keyboard: false,
    });
    return { marker: describe(marker, site), label, leader, chips: chips.length };
  }

  // Moves each label to the nearest free spot, with a leader line back to its site.
  function spread(map, badges) {
    const boxOf = ({ marker, chips }) => ({
      ...map.latLngToLayerPoint(marker.getLatLng()),
      width: chips ? chips * (CHIP_PX + 1) + 4 : VACANT_PX,
      height: chips ? CHIP_PX + 5 : VACANT_PX,
    });
    const vacant = badges.filter((badge) => !badge.chips).map(boxOf);
    const taken = [];
    for (const badge of badges.filter((each) => each.chips)) {
      const { label, leader } = badge;
      const { x, y, width, height } = boxOf(badge);
      const clears = (boxes, [dx, dy]) =>
        boxes.every(
          (other) =>
            Math.abs(other.x - x - dx) >= (other.width + width) / 2 ||
            Math.abs(other.y - y - dy) >= (other.height + height) / 2,
        );
      // An unused site should stay clickable, but is not worth a long way round.
      const [dx, dy] =
        NEAR_OFFSETS.find((offset) => clears(taken, offset) && clears(vacant, offset)) ??
        OFFSETS.find((offset) => clears(taken, offset)) ?? [0, 0];
      taken.push({ x: x + dx, y: y + dy, width, height });
      label.style.translate = `${dx}px ${dy}px`;
      leader.style.width = `${Math.hypot(dx, dy)}px`;
      leader.style.rotate = `${Math.atan2(dy, dx)}rad`;
    }
  }

  const OFFSETS = [0, 6, 12, 18, 24, 32, 40, 50, 60].flatMap((reach) =>
    Array.from({ length: reach ? 12 : 1 }, (_, step) => [
      reach * Math.sin((step * Math.PI) / 6),
      reach * Math.cos((step * Math.PI) / 6),
    ]),
  );

  const NEAR_OFFSETS = OFFSETS.filter((offset) => Math.hypot(...offset) < 35);

  function legend(keys) {
    const row = (swatch) => element("jlao-row", chip(swatch), element("", swatch.label));
    const part = (key) => element("", element("jlao-title", key.title), ...key.swatches.map(row));
    return element("jlao-panel jlao-legend", ...keys.map(part));
  }

  function drawLayers(group, content) {
    const badges = content.badges.map((site) => badge(site, content.symbols));
    const markers = badges.map(({ marker }) => marker);
    const areas = content.areas.map((patch) => area(patch, content));
    const layers = [...areas, ...content.lines.map(line), ...content.dots.map(dot), ...markers];
    layers.forEach((layer) => group.addLayer(layer));
    const controls = [
      content.legend.length && control("bottomleft", legend(content.legend)),
      content.caveat && control("topright", element("jlao-panel jlao-caveat", content.caveat)),
    ].filter(Boolean);

    const respread = (event) => spread(event.target, badges);
    group.on("add", () => {
      controls.forEach((each) => each.addTo(group._map));
      group._map.on("zoomend", respread);
      spread(group._map, badges);
    });
    group.on("remove", () => {
      controls.forEach((each) => each.remove());
      group._map.off("zoomend", respread);
      // streamlit-folium holds on to every group that it ever drew.
      group.clearLayers().off();
    });
  }

  return { drawBase, drawHeading, drawLayers, rememberView };
})();
