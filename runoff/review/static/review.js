// The server works out and lays out every figure. This keeps the unsaved changes, and their undoing.
const $ = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const token = new URLSearchParams(location.search).get("token");
const address = (route, more = {}) => `/${route}?${new URLSearchParams({ ...more, token })}`;
const make = (tag, textContent, more = {}) => Object.assign(document.createElement(tag), { textContent }, more);
// A reload keeps the changes, and tries them on the file as it then is.
const state = { changes: [], methods: [], ...JSON.parse(sessionStorage[token] ?? "{}"), version: null };
const undone = [];
const unsaved = () => state.changes.length > 0;

async function ask(route, body) {
  const options = body && { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(address(route), options).catch(() => {
    throw new Error("The review has stopped. Run `runoff review` again.");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.error ?? `The server answered ${response.status}; see its terminal.`);
  return answer;
}

// One thing at a time and in order, so that quick clicks each build on the one before.
let queue = Promise.resolve(), waiting = 0;
function inTurn(work, message = $("message")) {
  waiting += 1;
  document.body.setAttribute("aria-busy", "true");
  queue = queue
    .then(work)
    .then(() => { message.textContent = ""; }, (error) => { message.textContent = error.message; })
    .then(() => {
      $("undo").disabled = !undone.length;
      $("reset").disabled = $("save").disabled = !unsaved();
      if (--waiting === 0) document.body.removeAttribute("aria-busy");
    });
}

async function show(request = {}, remember = false) {
  clearTimeout(ranging);
  const answer = await ask("view", { ...state, ...request });
  const { changes, branch, basis, tab } = state;
  if (remember && JSON.stringify(answer.state.changes) !== JSON.stringify(changes)) undone.push({ changes, branch, basis, tab });
  Object.assign(state, answer.state);
  sessionStorage[token] = JSON.stringify(state);
  $("unmoved").textContent = answer.unmoved;
  draw(answer);
  ranging = setTimeout(showRanges, 500);
}

// They wait for a pause, so that no click waits for them.
let ranging;
async function showRanges() {
  const mine = ranging, ranges = await ask("ranges", state).catch(() => ({}));
  if (mine === ranging) for (const each of all("[data-range]")) each.textContent = ranges[each.dataset.range] ?? "";
}

let charts;
async function showCharts() {
  charts ??= new Promise((onload) => document.body.append(make("script", "", { src: address("charts"), onload })));
  await charts;
  drawCharts();
}

// Only what differs is touched: styling and laying out a whole sheet takes as long as working it out.
const isTyped = (node) => "defaultValue" in node && node.value !== node.defaultValue;
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id || fresh.className === "chart") return old.replaceWith(fresh);
  if (!old.attributes) return old.data === fresh.data || old.replaceWith(fresh);
  if (old.nodeName === "TD" && old.isEqualNode(fresh) && !old.querySelector("input")) return;
  for (const name of old.getAttributeNames()) if (name !== "tabindex" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const name of fresh.getAttributeNames()) if (name !== "tabindex" && old.getAttribute(name) !== fresh.getAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
  patchWithin(old, fresh);
  if (isTyped(old)) old.value = old.defaultValue;
  if (old.nodeName === "OPTION" && old.selected !== old.defaultSelected) old.selected = old.defaultSelected;
}
function patchWithin(old, fresh) {
  const had = [...old.childNodes], wanted = [...fresh.childNodes];
  wanted.forEach((each, at) => (had[at] ? patch(had[at], each) : old.append(each)));
  had.slice(wanted.length).forEach((each) => each.remove());
}

let drawing = false;
function draw({ html, changed }) {
  const focused = document.activeElement, inSheet = $("sheet").contains(focused);
  const typed = inSheet && isTyped(focused) && !focused.form?.dataset.sent && focused.value;
  const fresh = make("template", "", { innerHTML: html }).content;
  for (const table of all(".scroll", fresh)) table.before(make("button", "Copy", { className: "copy", title: "Copy the table, to paste in Excel" }));
  drawing = true;
  patchWithin($("sheet"), fresh);
  drawing = false;
  for (const link of all("[data-report]")) link.href = address("report", { close_id: link.dataset.report });
  for (const button of $("branches").children) {
    button.setAttribute("aria-current", button.dataset.branch === state.branch);
    button.classList.toggle("changed", changed.includes(button.dataset.branch));
  }
  for (const grid of all(".keys")) stopAt(grid.querySelector("[aria-current=true], [aria-selected=true]") ?? grid.querySelector(CONTROLS));
  const again = inSheet && (focused.isConnected ? focused : $(focused.id));
  if (again) {
    again.focus({ preventScroll: true });
    stopAt(again);
    if (typed === false) again.matches("input") && again.select();
    else if (again.value !== typed) again.value = typed;
  }
  if (document.querySelector(".chart")) showCharts();
}

// Each grid is one stop for Tab, and the arrow keys move within it.
const CONTROLS = "button:not([hidden]), input";
function stopAt(control) {
  const grid = control?.closest(".keys");
  for (const each of grid?.querySelectorAll(`:is(${CONTROLS}):not([tabindex="-1"])`) ?? []) each.tabIndex = -1;
  if (grid) control.tabIndex = 0;
}
function neighbour(control, key) {
  const grid = control.closest(".keys"), cell = control.closest("td, th");
  const vertical = cell && (key === "ArrowUp" || key === "ArrowDown");
  const line = vertical
    ? [...grid.rows].map((row) => row.cells[cell.cellIndex]?.querySelector(CONTROLS)).filter(Boolean)
    : [...(cell?.parentElement ?? grid).querySelectorAll(CONTROLS)];
  return line[line.indexOf(control) + (key === "ArrowDown" || key === "ArrowRight" ? 1 : -1)];
}
const editing = (target, key) => isTyped(target) && /Left|Right|z/.test(key);

// A row says what its controls have in common.
function actionOf(control, value = "") {
  const [row, own] = [control.closest("tr"), control].map((each) => JSON.parse(each?.dataset.action ?? "{}"));
  return { value, ...row, ...own, ...(control.dataset.age && { age: Number(control.dataset.age) }) };
}
function act(actions, failed = () => {}) {
  const { branch, basis } = state;
  inTurn(() => show({ actions, branch, basis }, true).catch((error) => { failed(); throw error; }));
}
function enter(input) {
  if (drawing || !isTyped(input) || !(input.dataset.action || input.id === "latest")) return;
  const { value, defaultValue } = input;
  input.defaultValue = value;
  if (input.id === "latest") inTurn(() => show({ latest: value }));
  else act([actionOf(input, value)], () => Object.assign(input, { defaultValue, value: input.matches("input") ? defaultValue : value }));
}
function send(entry) {
  const given = new FormData(entry), form = { ...Object.fromEntries(given), branch: given.getAll("branch") };
  entry.dataset.sent = "yes";
  act([{ ...JSON.parse(entry.dataset.entry), form }], () => delete entry.dataset.sent);
}

// A block from Excel goes right and down from the cell. A single row or column goes whichever way has room.
function paste(input, text) {
  let block = text.replace(/\r?\n$/, "").split(/\r?\n/).map((line) => line.split("\t"));
  const kind = (each) => each && actionOf(each).kind.replace("tail", "factor");
  const inputIn = (cell) => [cell?.querySelector("input")].find((each) => kind(each) === kind(input));
  const { cellIndex, parentElement: row } = input.closest("td");
  const across = [...row.cells].slice(cellIndex).filter(inputIn).map((cell) => cell.cellIndex);
  const down = [...input.closest("table").rows].slice(row.rowIndex).filter((each) => inputIn(each.cells[cellIndex]));
  if ((block.length === 1 && across.length === 1) || (block[0].length === 1 && down.length === 1)) {
    block = block[0].map((_, at) => block.map((line) => line[at]));
  }
  const cells = block.flatMap((line, y) => line.map((value, x) => [inputIn(down[y]?.cells[across[x]]), value]));
  const over = cells.filter(([cell, value]) => !cell && value.trim()).length;
  if (over) return inTurn(() => { throw new Error(`Nothing was pasted: there is no cell for ${over} of those values.`); });
  input.value = input.defaultValue;
  act(cells.filter(([cell]) => cell).map(([cell, value]) => actionOf(cell, value)));
}

function asText(cell) {
  const input = cell.querySelector("input");
  const text = (input ? input.value || input.placeholder : cell.textContent).replace(/\s+/g, " ").trim();
  const figure = text.match(/^[-+−]?[\d,.]+%?(?= ?from \d+$|$)/)?.[0];
  if (figure && cell.nodeName === "TD") return figure.replace("−", "-").replace(/[+,]/g, "");
  return text === "–" ? "" : text.replace(/^[-=+@"]/, "'$&");  // a name is no formula
}
async function copy(button) {
  const lines = [...button.nextElementSibling.querySelector("table").rows].map((row) =>
    [...row.cells].map((cell) => asText(cell) + "\t".repeat(cell.colSpan - 1)).join("\t"));
  await navigator.clipboard.writeText(`${lines.join("\n")}\n`);
  button.textContent = "Copied";
}

async function offerToSave() {
  const { lines, changes } = await ask("difference", state);
  const tag = (line) => ({ "+": "ins", "-": "del" })[line[0]] ?? "div";
  $("difference").replaceChildren(...lines.map((line) => make(tag(line), line.startsWith("@@") ? "…" : line)));
  const given = new Map(all("#reasons input").map((each) => [each.labels[0].textContent, each.value]));
  $("reasons").replaceChildren(...changes.flatMap(({ words, suggested }, at) => [
    make("label", words, { htmlFor: `reason-${at}` }),
    make("input", "", { id: `reason-${at}`, value: given.get(words) || suggested, autocomplete: "off" }),
    at ? make("button", "As above", { type: "button", id: `same-${at}`, onclick: () => { $(`reason-${at}`).value = $(`reason-${at - 1}`).value; } }) : make("span", ""),
  ]));
  $("save-message").textContent = "";
  $("saving").showModal();
}
async function write() {
  const inputs = all("#reasons input");
  inputs.find((each) => !each.value.trim())?.focus();
  await ask("save", { ...state, reasons: inputs.map((each) => each.value) });
  $("saving").close();
  $("reasons").replaceChildren();
  undone.length = 0;
  await show({ version: null, changes: [] });
  $("close").focus();
}

function offerToClose() {
  if (unsaved()) throw new Error("A close reads runoff.toml, so save or reset your changes first.");
  const locked = Boolean($("standing").dataset.locked);
  $("reopening").hidden = $("start").hidden = !locked;
  $("progress").textContent = $("outcome").textContent = "";
  $("closing").showModal();
  if (!locked) close();
}
async function close() {
  $("reopening").hidden = $("start").hidden = true;
  $("outcome").textContent = "Closing…";
  try {
    let answer = await ask("close", { reason: $("reopen").value });
    $("reopen").value = "";
    while (!answer.status) {
      await new Promise((next) => setTimeout(next, 300));
      answer = await ask("progress");
      $("progress").textContent = answer.lines.join("\n");
      $("progress").scrollTop = $("progress").scrollHeight;
    }
    if (answer.status !== "published") throw new Error(`The close ${answer.status === "blocked" ? "was blocked" : "failed"}, as it says above.`);
    const link = make("a", `Open the report of ${answer.close_id}`, { href: address("report", { close_id: answer.close_id }), target: "_blank" });
    $("outcome").replaceChildren("Published. ", link);
    link.focus();
    inTurn(() => show());
  } catch (error) {
    $("outcome").textContent = error.message;
  }
}

const BUTTONS = {
  undo: () => inTurn(() => undone.length && show(undone.pop())),
  reset: () => inTurn(() => show({ changes: [] }, true)),
  slow: () => inTurn(() => show({ slow: true })),
  show: () => { state.methods.push($("method").value); inTurn(() => show()); },
  save: () => inTurn(() => unsaved() && offerToSave()),
  write: () => inTurn(write, $("save-message")),
  close: () => inTurn(offerToClose),
  start: close,
};
addEventListener("click", (event) => {
  const button = event.target.closest("button"), { branch, basis, tab } = button?.dataset ?? {};
  if (button?.closest("[data-action]")) act([actionOf(button)]);
  else if (branch !== undefined) inTurn(() => show({ branch }));
  else if (basis) inTurn(() => show({ basis }));
  else if (tab) inTurn(() => show({ tab }));
  else if (button?.className === "copy") inTurn(() => copy(button));
  else if (BUTTONS[button?.id]) { event.preventDefault(); BUTTONS[button.id](); }
});
addEventListener("submit", (event) => {
  if (!event.target.dataset.entry) return;
  event.preventDefault();
  send(event.target);
});
addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (!event.target.matches("td > input") || !/[\t\n]./s.test(text)) return;
  event.preventDefault();
  paste(event.target, text);
});
// An entry that exists is sent when one of its fields is left, and a new one by its button.
let altered = null;
function leave(field) {
  if (!field.form) return enter(field);
  if (!drawing && altered === field.form) send(altered);
  altered = null;
}
addEventListener("input", ({ target: { form } }) => {
  if (form?.dataset.entry && JSON.parse(form.dataset.entry).id) altered = form;
  if ($("sheet").contains(document.activeElement)) $("save").disabled = false;  // leaving the field for it sends the field
});
addEventListener("focusin", ({ target }) => stopAt(target));
addEventListener("focusout", ({ target }) => leave(target));
addEventListener("keydown", (event) => {
  const { target, key } = event, command = event.ctrlKey || event.metaKey;
  if (target.closest("dialog") || editing(target, key)) return;
  if (key === "Enter" && target.matches("input") && (!target.form || altered)) leave(target);
  else if (command && key === "z") BUTTONS.undo();
  else if (command && key === "s") { target.blur(); BUTTONS.save(); }
  else if (key.startsWith("Arrow") && target.closest(".keys")) { const next = neighbour(target, key); next?.focus(); next?.select?.(); }
  else return;
  event.preventDefault();
});
$("find")?.addEventListener("input", ({ target }) => {
  for (const button of $("branches").children) button.hidden = !button.textContent.toLowerCase().includes(target.value.toLowerCase());
  stopAt($("branches").querySelector(CONTROLS));
});
inTurn(() => show());
