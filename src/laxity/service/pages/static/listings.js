// The operator's tables: the posted menus, and the sessions and devices that need a look.

import { fillTable, write } from "./dom.js";
import { clock, gain, kwh, readyBy, span, when } from "./format.js";

const MOST_LISTED = 20;
const LEAST_PAID = 1e-6; // the ledger's unit
const named = (session) => `${session.device_id} #${session.id}`;

const WATCHED = {
  atRisk: {
    path: "/v1/sessions?only=at-risk",
    headings: ["Session", "Ready by", "Still needs", "Last reading"],
    row: (s) => [named(s), readyBy(s.contract.ready_by), kwh(s.contract.remaining_kwh), when(s.metered_at)],
    empty: "No contract is at risk.",
  },
  missed: {
    path: "/v1/sessions?only=missed",
    headings: ["Session", "Ready by", "Short by"],
    row: (s) => [named(s), readyBy(s.contract.ready_by), kwh(s.contract.short_kwh)],
    empty: "No ready-by time has been missed.",
  },
  problems: {
    path: "/v1/devices?with_problem=true",
    headings: ["Device", "Problem"],
    row: ({ id, name, status }) => [name.includes(id) ? name : `${name} (${id})`, String(status.problem)],
    empty: "No device has a problem.",
  },
  released: {
    path: "/v1/sessions?only=released",
    headings: ["Session", "Started", "Reason"],
    row: (s) => [named(s), when(s.started), s.release_reason],
    empty: "No session has been released.",
  },
};

export function loadWatched(api) {
  return Promise.all(Object.values(WATCHED).map(({ path }) => api.get(`${path}&limit=${MOST_LISTED}`)));
}

export function showWatched(view, pages) {
  Object.entries(WATCHED).forEach(([name, { headings, row, empty }], place) => {
    const { items, next } = pages[place];
    fillTable(view[name], headings, items.map(row), empty);
    view[name].tabIndex = items.length ? 0 : -1; // a long list scrolls, also by keyboard
    write(view[`${name}More`], next ? `These are ${MOST_LISTED} of more. The API lists them all.` : "");
  });
}

export function showMenus(view, { menus }) {
  const [first] = menus;
  write(
    view.menuTime,
    first ? `Binding from ${clock(first.start)} to ${when(first.end)}: the pay for each wait.` : "",
  );
  const headings = menus.map(({ cluster, energy_kwh: energy }) =>
    energy ? `${cluster}\n${kwh(energy)}` : cluster,
  );
  const pay = (option) => (option?.pay >= LEAST_PAID ? gain(option.pay) : "–");
  const rows = (first?.options ?? []).map((option, mode) => [
    span(option.laxity_minutes),
    ...menus.map((menu) => pay(menu.options[mode])),
  ]);
  fillTable(view.menus, ["Wait", ...headings], rows, "No menu is posted, so every new load runs at once.");
}
