// The tab's draft, and its exchange with the server.

const PAUSE = 450; // milliseconds without a key, after which an entry counts as made
const STORED = `cedent ${location.search}`;
const aim = one("#aim");
const keeping = one("#keeping");

let state = null; // { draft, from, edited }: all that a reload or an undo brings back
let starts = [];
const earlier = []; // states to undo to, as JSON
let typingIn = null;
let version = 0; // counts edits. An answer is shown only if none was made since its question.
let shown = -1;
let timer = null;

async function ask(path, question = {}, signal = undefined) {
  try {
    const body = JSON.stringify({ session: document.body.dataset.session, ...question });
    const headers = { "content-type": "application/json" };
    const request = { method: "POST", headers, body, signal };
    const reply = await (await fetch(`/${path}${location.search}`, request)).json();
    if (reply.outdated) {
      location.reload();
      return { error: "The plan was read again." };
    }
    if ("plan_changed" in reply) one("#changed").hidden = !reply.plan_changed;
    if (reply.starts) showStarts(reply.starts);
    return reply;
  } catch {
    if (signal?.aborted) return { stopped: true };
    return { error: "cedent explore no longer answers at this address." };
  }
}

// Runs a task with one question under way at most, and once more if it was wanted meanwhile.
function oneAtATime(task) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await task();
      }
    } finally {
      running = false;
    }
  };
}

const evaluate = oneAtATime(async () => {
  if (shown === version) return;
  const asked = version;
  const covers = [...state.draft.covers];
  const premiums = covers.map((cover) => cover.fields.premium);
  const reply = await ask("figures", { draft: state.draft });
  // A premium that was just typed now belongs to the terms that it was sent with.
  reply.captions?.forEach((caption, i) => {
    if (covers[i].fields.premium === premiums[i]) covers[i].stated_for ??= caption.stated_for;
  });
  store();
  if (asked !== version) return;
  shown = reply.error ? -1 : asked;
  showAnswer(reply, covers);
  if (reply.figures) draw();
});

const draw = oneAtATime(async () => {
  if (shown !== version) return;
  const asked = version;
  const reply = await ask("charts", { draft: state.draft });
  if (asked !== version || reply.faults) return;
  if (reply.error) return say(one("#trouble"), `The charts are out of date. ${reply.error}`);
  all(".towers").forEach((towers, i) => fill(towers, reply.towers[i]));
  fill(one("#frontier"), reply.frontier);
  document.body.classList.remove("drawing");
});

const filledWith = new WeakMap();

// For HTML from the server's templates, which escape every name.
function fill(element, html) {
  if (filledWith.get(element) !== html) element.innerHTML = html;
  filledWith.set(element, html);
}

function showAnswer(reply, covers) {
  for (const line of lines) clearFaults(line.section);
  let trouble = reply.error ?? "";
  for (const { cover, field, message } of reply.faults ?? []) {
    const form = cover === null ? field && one("#panel") : formOf.get(covers[cover]);
    if (form) showFault(form, field, message);
    const where = cover === null ? "" : `${form.getAttribute("aria-label")}. `;
    trouble ||= where + message;
  }
  say(one("#trouble"), trouble && `The figures are out of date. ${trouble}`);
  one("#against").hidden = Boolean(trouble);
  document.body.classList.toggle("wrong", Boolean(trouble));
  document.body.classList.remove("waiting");
  if (trouble) return;
  for (const part of ["headlines", "figures", "cautions"]) fill(one(`#${part}`), reply[part]);
  covers.forEach((cover, i) => showCaption(cover, reply.captions[i]));
}

function store() {
  sessionStorage.setItem(STORED, JSON.stringify(state));
}

function changed(wait) {
  version += 1;
  document.body.classList.add("waiting", "drawing");
  one("#kept").textContent = "";
  one("#toml").hidden = true;
  one("#undo").disabled = !earlier.length;
  showStarts(starts);
  clearTimeout(timer);
  timer = setTimeout(evaluate, wait);
  store();
}

// Makes a change. All that is typed into one field in a row is undone together.
function edit(field, change) {
  if (field === null || field !== typingIn) earlier.push(JSON.stringify(state));
  typingIn = field;
  change();
  state.edited = true;
  changed(field?.tagName === "INPUT" ? PAUSE : 0);
}

function show(next) {
  state = next;
  typingIn = null;
  showCovers(state.draft, edit, drop);
  changed(0);
}

function drop(cover, line) {
  edit(null, () => (state.draft.covers = state.draft.covers.filter((x) => x !== cover)));
  show(state);
  one("[data-add=layer]", line.section).focus();
}

function add(kind, line) {
  const cover = { kind, line: line.name, fields: {}, members: [], stated_for: null };
  edit(null, () => state.draft.covers.push(cover));
  show(state);
  one(".entry:not([hidden]) :is(input, select)", formOf.get(cover)).focus();
}

function startFrom(name) {
  const { draft } = starts.find((start) => start.name === name);
  if (state) earlier.push(JSON.stringify(state));
  show({ draft: structuredClone(draft), from: name, edited: false });
}

function showStarts(found) {
  starts = found;
  const origin = starts.find((start) => start.name === state?.from);
  const options = starts.map((start) => new Option(start.label, start.name));
  const isOwn = state?.edited || !origin;
  if (isOwn) options.unshift(new Option(`${origin?.label ?? state?.from}, with your changes`, ""));
  const labels = (own) => JSON.stringify(own.map((option) => option.text));
  // Replacing them would close the list under the user's hand.
  if (labels(options) !== labels(all("#start option"))) one("#start").replaceChildren(...options);
  one("#start").value = isOwn ? "" : origin.name;
  const item = (note) => Object.assign(document.createElement("li"), { textContent: note });
  one("#notes").replaceChildren(...(isOwn ? [] : origin.notes).map(item));
}

function showAimFields() {
  const { valued, measured } = aim.elements.kind.selectedOptions[0].dataset;
  aim.elements.value.disabled = !valued;
  aim.elements.measure.disabled = !measured;
}

let search = null;

async function recommend() {
  search?.abort();
  const own = (search = new AbortController());
  const asked = version;
  const { kind, value, measure } = aim.elements;
  clearFaults(aim);
  one("#searching").textContent = "Searching. You can go on meanwhile.";
  one("#stop").hidden = false;
  one("#take").hidden = true;
  const question = { aim: { kind: kind.value, value: value.value, measure: measure.value } };
  const reply = await ask("recommend", question, own.signal);
  if (search !== own) return;
  one("#stop").hidden = true;
  one("#searching").textContent = reply.name ? `${reply.name} is ready.` : "";
  if (reply.error) showFault(aim, value.disabled ? "kind" : "value", reply.error);
  if (!reply.name) return;
  // It does not take the place of entries that were made while it was sought.
  if (asked === version) return startFrom(reply.name);
  one("#take").hidden = false;
  one("#take").onclick = () => {
    one("#take").hidden = true;
    one("#start").focus();
    startFrom(reply.name);
  };
}

// Saves or copies the draft. Returns the server's reply, or null after saying what is wrong.
async function keep(path) {
  clearFaults(keeping);
  one("#kept").textContent = "";
  const reply = await ask(path, { draft: state.draft, name: keeping.elements.name.value });
  if (reply.faults) showFault(keeping, null, "Correct the marked entries first.");
  if (reply.error) showFault(keeping, reply.is_entry ? "name" : null, reply.error);
  return reply.faults || reply.error ? null : reply;
}

let isSaving = false;

async function save() {
  if (isSaving) return;
  const asked = version;
  isSaving = true;
  const reply = await keep("save");
  isSaving = false;
  if (!reply) return;
  if (asked === version) startFrom(reply.name);
  one("#kept").textContent = reply.message;
}

async function copy() {
  const asked = version;
  const reply = await keep("toml");
  if (!reply || asked !== version) return;
  Object.assign(one("#toml"), { value: reply.toml, hidden: false });
  try {
    await navigator.clipboard.writeText(reply.toml);
    one("#kept").textContent = "Copied.";
  } catch {
    one("#toml").select();
    one("#kept").textContent = "The browser keeps the clipboard shut. Copy the selected text.";
  }
}

async function reread() {
  one("#rereading").textContent = "Fitting.";
  const reply = await ask("reread");
  one("#rereading").textContent = reply.error ?? "";
  if (!reply.error) location.reload();
}

function listen() {
  const submits = (action) => (event) => {
    event.preventDefault();
    action();
  };
  for (const line of lines) {
    // Enter, or leaving a field, does not wait for the pause.
    line.section.onchange = () => {
      typingIn = null;
      evaluate();
    };
    for (const button of all("[data-add]", line.section)) {
      button.onclick = () => add(button.dataset.add, line);
    }
  }
  const panel = one("#panel [name=panel]");
  panel.oninput = () => edit(panel, () => (state.draft.panel = panel.value));
  one("#start").onchange = (event) => startFrom(event.target.value);
  window.onfocus = () => ask("starts"); // another tab or an editor may have changed the plan
  one("#undo").onclick = () => show(JSON.parse(earlier.pop()));
  aim.elements.kind.onchange = showAimFields;
  aim.onsubmit = submits(recommend);
  one("#stop").onclick = () => search.abort();
  keeping.onsubmit = submits(save);
  one("#copy").onclick = copy;
  one("#reread").onclick = reread;
}

async function begin() {
  const first = await ask("starts");
  if (first.error) return say(one("#trouble"), first.error);
  const stored = JSON.parse(sessionStorage.getItem(STORED));
  listen();
  showAimFields();
  if (!stored) startFrom(starts[0].name);
  else {
    // The plan may have been read again, with other terms under that name.
    const now = starts.find((start) => start.name === stored.from);
    stored.edited ||= JSON.stringify(now?.draft) !== JSON.stringify(stored.draft);
    show(stored);
  }
  const advice = await ask("advice");
  const failure = advice.failure ?? advice.error;
  say(one("#advising"), failure ? `The plan could not be solved: ${failure}` : "");
  draw();
}

begin();
