// What has been settled, and the monthly statement.

import { element, fillTable, guarded, isNew, tell, write } from "./dom.js";
import { dateInWords, gain, kwh, local, now } from "./format.js";

const MONTHS_OFFERED = 24;

export function earnings({ api, me }, view) {
  async function download() {
    const month = view.month.value;
    const href = URL.createObjectURL(await api.file(`/v1/customers/${me.subject}/statements/${month}`));
    element("a", { href, download: `${me.subject}-${month}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    tell(view.statementStatus, `Downloaded ${me.subject}-${month}.csv.`, "good");
  }

  function offerMonths() {
    const [year, month] = local(now()).date.split("-").map(Number);
    if (!isNew(view.month, [year, month])) return;
    const chosen = view.month.value;
    const options = Array.from({ length: MONTHS_OFFERED }, (_, ago) => {
      const first = new Date(Date.UTC(year, month - 1 - ago));
      const value = first.toISOString().slice(0, 7);
      return element(
        "option",
        { value, selected: value === chosen },
        dateInWords(first, { month: "long", year: "numeric" }),
      );
    });
    view.month.replaceChildren(...options);
  }

  view.statement.addEventListener("submit", guarded(view.download, view.statementStatus, download));
  return (customer, ended, devices) => {
    write(view.earned, gain(customer.earned));
    const rows = ended.map(({ started, device_id: device, metered_kwh: metered, contract }) => [
      dateInWords(local(started).date),
      devices.get(device)?.name ?? device,
      kwh(metered),
      contract ? gain(contract.paid + contract.preheating_credit) : "Not enrolled",
    ]);
    fillTable(
      view.history,
      ["Day", "Device", "Energy", "Paid"],
      rows,
      "Pay shows here when a session has ended.",
    );
    offerMonths();
  };
}
