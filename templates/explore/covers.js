// The form of a draft's covers. Entries stay text here: only the server reads them as numbers.

const one = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const lines = all(".line").map((section) => ({
  section,
  name: JSON.parse(section.dataset.line),
  perils: JSON.parse(section.dataset.perils),
}));
const account = lines.at(-1);
const formOf = new WeakMap();
const KINDS = ["proportional", "layer", "stop_loss"];

function say(element, text) {
  element.textContent = text;
  element.hidden = !text;
}

// Shows the covers, each under its line. `edit` is given every change, as a function that makes it.
function showCovers(draft, edit, drop) {
  for (const line of lines) {
    // A cover whose line has left the plan stays in sight, so that it can be dropped.
    const own = draft.covers.filter(
      (cover) => (lines.find((x) => x.name === cover.line) ?? account) === line,
    );
    const forms = KINDS.flatMap((kind) =>
      own.filter((x) => x.kind === kind).map((x, i) => coverForm(x, i + 1, line, edit, drop)),
    );
    one(".covers", line.section).replaceChildren(...forms);
    for (const button of all("[data-add]", line.section)) {
      const kind = button.dataset.add;
      button.hidden = kind !== "layer" && own.some((cover) => cover.kind === kind);
    }
  }
  one("#panel [name=panel]").value = draft.panel;
  if (draft.panel) one("#panel").hidden = false;
}

function coverForm(cover, number, line, edit, drop) {
  const form = one(`template#${cover.kind}`).content.firstElementChild.cloneNode(true);
  const legend = one("legend", form);
  formOf.set(cover, form);
  if (cover.kind === "layer") {
    legend.append(` ${number}`);
    showPerils(cover, line, one(".peril", form));
    showMembers(cover, one(".members", form), edit);
  }
  form.setAttribute("aria-label", `${cover.line ?? "Several lines"}: ${legend.textContent}`);
  for (const field of all("[name]", form)) {
    field.value = cover.fields[field.name] ?? "";
    field.oninput = () =>
      edit(field, () => {
        cover.fields[field.name] = field.value;
        if (field.name === "premium") cover.stated_for = null;
        if (["premium", "commission"].includes(field.name)) cover.assumed = false;
        showFolded(form);
      });
  }
  one(".keep", form).onclick = () => {
    one("[name=premium]", form).focus();
    edit(null, () => (cover.stated_for = null));
  };
  one(".drop", form).setAttribute("aria-label", `Drop ${form.getAttribute("aria-label")}`);
  one(".drop", form).onclick = () => drop(cover, line);
  showFolded(form);
  return form;
}

function showPerils(cover, line, entry) {
  const chosen = cover.fields.peril ? [cover.fields.peril] : [];
  const names = [...new Set([...line.perils, ...chosen])];
  const options = names.map((name) => new Option(name, name));
  one("select", entry).append(new Option("every peril", ""), ...options);
  entry.hidden = names.length < 2;
}

function showMembers(cover, entry, edit) {
  entry.hidden = cover.line !== null;
  if (entry.hidden) return;
  const known = lines.slice(0, -1).flatMap(({ name, perils }) =>
    perils.length > 1 ? [name, ...perils.map((peril) => `${name}.${peril}`)] : [name],
  );
  for (const name of new Set([...known, ...cover.members])) {
    const label = document.createElement("label");
    const box = Object.assign(document.createElement("input"), { type: "checkbox" });
    box.checked = cover.members.includes(name);
    box.oninput = () =>
      edit(null, () => {
        cover.members = cover.members.filter((x) => x !== name).concat(box.checked ? [name] : []);
      });
    label.append(box, name);
    entry.append(label);
  }
}

// Terms that are folded away are named on the fold, so that none acts unseen.
function showFolded(form) {
  const held = all("details input", form)
    .filter((field) => field.value.trim())
    .map((field) => `${field.closest("label").textContent.toLowerCase()} ${field.value}`);
  one(".held", form).textContent = held.length ? `: ${held.join("; ")}` : "";
}

function showCaption(cover, caption) {
  const form = formOf.get(cover);
  one(".caption", form).textContent = caption.figures;
  one(".caution span", form).textContent = caption.caution;
  one(".caution", form).hidden = !caption.caution;
  one(".keep", form).hidden = !caption.is_set_aside;
  form.classList.toggle("set-aside", caption.is_set_aside);
}

let faultCount = 0;

function clearFaults(within) {
  for (const note of all(".fault", within)) note.remove();
  for (const field of all("[aria-invalid]", within)) {
    field.removeAttribute("aria-invalid");
    field.removeAttribute("aria-describedby");
  }
}

// Marks a field, and explains under its row. With no such field, the fault is the whole form's.
function showFault(form, name, message) {
  const field = name === "members" ? one(".members", form) : name && one(`[name=${name}]`, form);
  const note = Object.assign(document.createElement("p"), { className: "fault" });
  const label = field?.labels?.[0].firstElementChild.textContent;
  note.id = `fault-${++faultCount}`;
  note.setAttribute("role", "alert");
  note.textContent = label ? `${label}: ${message}` : message;
  (field?.closest(".entries") ?? one(".entries", form)).append(note);
  if (!field) return;
  field.setAttribute("aria-invalid", "true");
  field.setAttribute("aria-describedby", note.id);
  field.closest("details")?.setAttribute("open", "");
}
