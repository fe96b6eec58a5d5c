import { copyOf, element, isNew } from "./dom.js";
import { figures } from "./figures.js";
import { loadWatched, showMenus, showWatched } from "./listings.js";
import { start } from "./shell.js";
import { priceUpload } from "./upload.js";

function open(context) {
  const { api } = context;
  const view = copyOf("dashboard");
  const showFigures = figures(view);
  priceUpload(context, view);

  const load = () => Promise.all([api.get("/v1/overview"), api.get("/v1/menus"), loadWatched(api)]);

  function show([overview, menus, watched]) {
    showAlerts(view.alerts, overview.alerts);
    showFigures(overview);
    showMenus(view, menus);
    showWatched(view, watched);
  }

  return { root: view.root, load, show };
}

function showAlerts(box, alerts) {
  if (!isNew(box, alerts)) return;
  const line = (text, tone) => {
    const node = element("p", { className: "message" }, text);
    node.dataset.tone = tone;
    return node;
  };
  const lines = alerts.map(({ message }) => line(message, "warning"));
  box.replaceChildren(...(lines.length ? lines : [line("No alerts.", "good")]));
}

// An operator's token can do anything, so it is forgotten when the tab closes.
start({ role: "operator", storageName: "sessionStorage", open });
