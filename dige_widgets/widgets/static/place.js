// Keeps the user's place, for the keyboard and for the eye, through a change of the elements.

export function keepPlace(root, change) {
  const openTab = () => root.querySelector("[role=tab][aria-selected=true]");
  const [focused, oldTab] = [document.activeElement, openTab()];
  const lineage = [];
  for (let at = focused; root.contains(at); at = at.parentElement) lineage.push(at);
  change();
  const newTab = oldTab && openTab() !== oldTab ? openTab() : null;
  if (!lineage.length || focused.isConnected) return;

  // The control has gone. Left on the page, the next keys would be Jupyter's commands: "dd" deletes the cell.
  const near = newTab ?? lineage.find((one) => one.isConnected);
  if (near.tabIndex < 0) near.tabIndex = -1;
  near.focus({ preventScroll: true });
  // A button far down has opened another tab, which starts at its top.
  if (newTab && !isInSight(root)) root.scrollIntoView({ block: "start" });
}

// Whether an element's top can be seen: within the window, and under no toolbar.
function isInSight(one) {
  const { left, top } = one.getBoundingClientRect();
  return one.contains(document.elementFromPoint(left + 2, top + 2));
}
