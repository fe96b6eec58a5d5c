// Uploading prices, and saying how the file was read.

import { fillList, guarded, tell } from "./dom.js";
import { count, when } from "./format.js";

export function priceUpload({ api, refresh }, view) {
  async function upload() {
    fillList(view.understood, []);
    tell(view.uploadWarnings);
    tell(view.uploadStatus, "Reading the file…");
    const given = [...new FormData(view.upload)].filter(([, value]) => value !== "");
    const read = await api.post(`/v1/prices?${new URLSearchParams(given)}`, view.file.files[0]);
    const extent = `${count(read.intervals, "price")}, from ${when(read.start)} to ${when(read.end)}`;
    tell(view.uploadStatus, read.changed ? `Stored ${extent}.` : `Nothing new in these ${extent}.`, "good");
    tell(view.uploadWarnings, read.warnings.join("\n"), "warning");
    fillList(view.understood, read.understood);
    await refresh();
  }
  view.upload.addEventListener("submit", guarded(view.uploadButton, view.uploadStatus, upload));
}
