// The overview on the operator's page: headline figures, and each chart with its numbers in a table.

import { drawLoad, drawPrices, drawPrior, drawProfit } from "./charts.js";
import { copyOf, fillTable, keyedViews, write } from "./dom.js";
import { cost, count, dateInWords, gain, instant, number, when } from "./format.js";

const PRIOR_ROWS_APART = 5;

export function figures(view) {
  const showPriors = keyedViews(view.priors, priorCard);
  return (overview) => {
    write(
      view.asOf,
      overview.as_of ? `Figures as of ${when(overview.as_of)}` : "No figures have been worked out yet",
    );
    showHeadlines(view, overview);
    showEpochs(view, overview);
    showDays(view, overview.days);
    showPriors(overview.priors.map((prior) => ({ id: prior.cluster, ...prior })));
  };
}

function showHeadlines(view, overview) {
  const total = (key) => overview.days.reduce((sum, day) => sum + day[key], 0);
  const present = overview.epochs.findLast((epoch) => instant(epoch.start) <= instant(overview.time));
  const hasPrice = present && !present.is_forecast;
  write(view.price, hasPrice ? number(present.price_per_mwh, 2).replace("-", "−") : "None");
  write(view.priceNote, hasPrice ? `${overview.currency} per MWh` : "not published");
  write(view.contracts, number(overview.open_contracts));
  write(view.contractsNote, `of ${count(overview.open_sessions, "open session")}`);
  write(view.risk, number(overview.contracts_at_risk));
  write(view.riskNote, `${number(total("missed_deadlines"))} missed in 14 days`);
  view.risk.classList.toggle("loss", overview.contracts_at_risk > 0);
  write(view.profit, gain(total("profit")));
  write(view.profitNote, `forecast ${gain(total("forecast_profit"))}`);
  view.profit.classList.toggle("loss", total("profit") < 0);
}

function showEpochs(view, overview) {
  drawPrices(view.priceChart, overview);
  drawLoad(view.loadChart, overview);
  const { epochs } = overview;
  const kw = (value) => (value === null ? "–" : number(value));
  const prices = epochs.map((e) => [
    when(e.start),
    number(e.price_per_mwh, 2),
    e.is_forecast ? "Forecast" : "Published",
  ]);
  fillTable(view.priceTable, ["From", `${overview.currency} per MWh`, "Source"], prices);
  const loads = epochs.map((epoch) => [when(epoch.start), kw(epoch.planned_kw), kw(epoch.metered_kw)]);
  fillTable(view.loadTable, ["From", "Planned kW", "Metered kW"], loads);
  write(view.cap, overview.cap_kw ? `The cap is ${number(overview.cap_kw)} kW.` : "");
}

function showDays(view, days) {
  drawProfit(view.profitChart, days);
  const rows = days.map((day) => [
    dateInWords(day.day),
    `${number(day.enrolled)} of ${number(day.sessions)}`,
    gain(day.wholesale_savings),
    cost(day.incentives_paid),
    gain(day.profit),
    gain(day.forecast_profit),
  ]);
  fillTable(view.profitTable, ["Day", "Enrolled", "Saved", "Paid out", "Profit", "Forecast"], rows);
}

function priorCard() {
  const view = copyOf("prior");
  function show(prior) {
    write(view.title, prior.cluster === null ? "What customers ask" : `What customers ask: ${prior.cluster}`);
    const learned = `The prior, learned from ${count(Math.round(prior.choices), "choice")}, faded with age.`;
    write(
      view.basis,
      prior.learned_share ? learned : "Nothing is learned yet, so menus rest on the assumed prior.",
    );
    drawPrior(view.chart, prior);
    const share = (name, at) => (prior[name] ? `${Math.round(100 * prior[name][at])}%` : "–");
    const rows = prior.asks_per_hour.map((ask, at) => [
      cost(ask),
      ...["assumed_share", "learned_share", "low_share", "high_share"].map((name) => share(name, at)),
    ]);
    const headings = ["Ask per hour", "Assumed", "Learned", "Low", "High"];
    fillTable(
      view.table,
      headings,
      rows.filter((_, at) => at % PRIOR_ROWS_APART === 0),
    );
  }
  return { root: view.root, show };
}
