// With many branches, each waits in a template until the address names it.
function showSection() {
  const id = location.hash.slice(1);
  const waiting = [...document.querySelectorAll("template")].find((each) => each.dataset.branch === id);
  if (waiting) document.getElementById("shown-branch").replaceChildren(waiting.content.cloneNode(true));
  const section = document.getElementById(id);
  section?.focus({ preventScroll: true });
  section?.scrollIntoView();
  drawCharts();
}
addEventListener("hashchange", showSection);
showSection();

document.addEventListener("toggle", drawCharts, true);
document.getElementById("unfold").addEventListener("click", ({ target }) => {
  const open = target.ariaPressed !== "true";
  target.ariaPressed = open;
  for (const fold of document.querySelectorAll("details")) fold.open = open;
});

document.getElementById("find")?.addEventListener("input", ({ target }) => {
  for (const link of document.getElementById("branch-links").children) {
    link.hidden = !link.textContent.toLowerCase().includes(target.value.toLowerCase());
  }
});
