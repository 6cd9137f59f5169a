// The server works out and lays out every figure. This keeps the unsaved changes, and their undoing.
const $ = (id) => document.getElementById(id);
const token = new URLSearchParams(location.search).get("token");
const address = (route, more = {}) => `/${route}?${new URLSearchParams({ ...more, token })}`;
const make = (tag, textContent, more = {}) => Object.assign(document.createElement(tag), { textContent }, more);
// A reload keeps the changes, and tries them on the file as it then is.
const state = { changes: {}, methods: [], ...JSON.parse(sessionStorage[token] ?? "{}"), version: null };
const undone = [];
const unsaved = () => Object.keys(state.changes).length > 0;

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
    .then(() => { if (--waiting === 0) document.body.removeAttribute("aria-busy"); });
}

async function show(request = {}, remember = false) {
  const { html, ...answer } = await ask("view", { ...state, ...request });
  const { changes, branch, basis } = state;
  if (remember && JSON.stringify(answer.changes) !== JSON.stringify(changes)) undone.push({ changes, branch, basis });
  Object.assign(state, answer);
  sessionStorage[token] = JSON.stringify(state);
  draw(html);
}

// Only what differs is touched: styling and laying out a whole sheet takes as long as working it out.
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) return old.replaceWith(fresh);
  if (!old.attributes) return old.data === fresh.data || old.replaceWith(fresh);
  for (const name of old.getAttributeNames()) if (name !== "tabindex" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const name of fresh.getAttributeNames()) if (old.getAttribute(name) !== fresh.getAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
  if (old.nodeName === "INPUT" && old.value !== old.defaultValue) old.value = old.defaultValue;
  patchWithin(old, fresh);
}
function patchWithin(old, fresh) {
  const had = [...old.childNodes], wanted = [...fresh.childNodes];
  wanted.forEach((each, at) => (had[at] ? patch(had[at], each) : old.append(each)));
  had.slice(wanted.length).forEach((each) => each.remove());
}

let drawing = false;
function draw(html) {
  const focused = document.activeElement, inSheet = $("sheet").contains(focused);
  const typed = focused.matches("#sheet input") && focused.value !== focused.defaultValue && focused.value;
  const scrolled = [...document.querySelectorAll(".scroll")].map((each) => [each, each.scrollLeft]);
  drawing = true;
  patchWithin($("sheet"), make("template", "", { innerHTML: html }).content);
  drawing = false;
  for (const [old, left] of scrolled) if (!old.isConnected) $(old.id)?.scrollTo({ left });
  for (const link of document.querySelectorAll("[data-report]")) link.href = address("report", { close_id: link.dataset.report });
  for (const button of $("branches").children) {
    button.setAttribute("aria-current", button.dataset.branch === state.branch);
    button.classList.toggle("changed", Object.hasOwn(state.changes, button.dataset.branch));
  }
  for (const grid of document.querySelectorAll(".keys")) stopAt(grid.querySelector("[aria-current=true]") ?? grid.querySelector(CONTROLS));
  const again = inSheet && $(focused.id);
  if (again) {
    again.focus({ preventScroll: true });
    if (typed !== false) again.value = typed; else again.select?.();
  }
  $("undo").disabled = !undone.length;
  $("reset").disabled = $("save").disabled = !unsaved();
}

// Each grid is one stop for Tab, and the arrow keys move within it.
const CONTROLS = "button:not([hidden]), input";
function stopAt(control) {
  const grid = control?.closest(".keys");
  for (const each of grid?.querySelectorAll(`:is(${CONTROLS}):not([tabindex="-1"])`) ?? []) each.tabIndex = -1;
  if (grid) control.tabIndex = 0;
}
function neighbour(control, key) {
  const grid = control.closest(".keys"), cell = control.closest("td");
  const vertical = cell && (key === "ArrowUp" || key === "ArrowDown");
  const line = vertical
    ? [...grid.rows].map((row) => row.cells[cell.cellIndex]?.querySelector(CONTROLS)).filter(Boolean)
    : [...(cell?.parentElement ?? grid).querySelectorAll(CONTROLS)];
  return line[line.indexOf(control) + (key === "ArrowDown" || key === "ArrowRight" ? 1 : -1)];
}
const editing = (target, key) => target.matches("input") && target.value !== target.defaultValue && /Left|Right|z/.test(key);

function act(control, value) {
  const action = { value, ...JSON.parse(control.dataset.action) }, { branch, basis } = state;
  inTurn(() => show({ action, branch, basis }, true));
}
function enter(input) {
  if (drawing || !input.dataset.action || input.value === input.defaultValue) return;
  input.defaultValue = input.value;
  act(input, input.value);
}

async function offerToSave() {
  const { lines } = await ask("difference", state);
  const tag = (line) => ({ "+": "ins", "-": "del" })[line[0]] ?? "div";
  $("difference").replaceChildren(...lines.map((line) => make(tag(line), line.startsWith("@@") ? "…" : line)));
  $("save-message").textContent = "";
  $("saving").showModal();
}
async function write() {
  await ask("save", { ...state, reason: $("reason").value });
  $("saving").close();
  $("reason").value = "";
  undone.length = 0;
  await show({ version: null, changes: {} });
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
  reset: () => inTurn(() => show({ changes: {} }, true)),
  slow: () => inTurn(() => show({ slow: true })),
  show: () => { state.methods.push($("method").value); inTurn(() => show()); },
  save: () => inTurn(() => unsaved() && offerToSave()),
  write: () => inTurn(write, $("save-message")),
  close: () => inTurn(offerToClose),
  start: close,
};
addEventListener("click", (event) => {
  const button = event.target.closest("button"), { action, branch, basis } = button?.dataset ?? {};
  if (action) act(button, "");
  else if (branch !== undefined) inTurn(() => show({ branch }));
  else if (basis) inTurn(() => show({ basis }));
  else if (BUTTONS[button?.id]) { event.preventDefault(); BUTTONS[button.id](); }
});
addEventListener("focusin", ({ target }) => stopAt(target));
addEventListener("focusout", ({ target }) => target.matches("input") && enter(target));
addEventListener("keydown", (event) => {
  const { target, key } = event, command = event.ctrlKey || event.metaKey;
  if (target.closest("dialog") || editing(target, key)) return;
  if (key === "Enter" && target.matches("input")) enter(target);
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
