// Show only the rows that hold every word typed. A word matches a whole name, so G2 does not find G22.
for (const box of document.querySelectorAll("input.filter")) {
  const rows = [...box.closest("section").querySelectorAll("tbody tr")];
  const split = (text) => text.toLowerCase().split(/[\s+;:@]+/).filter(Boolean);
  const words = rows.map((row) => new Set([...row.querySelectorAll("td:not(.number)")].flatMap((cell) => split(cell.textContent))));
  box.hidden = false;
  box.addEventListener("input", () => {
    const wanted = split(box.value);
    rows.forEach((row, index) => (row.hidden = !wanted.every((word) => words[index].has(word))));
  });
}
