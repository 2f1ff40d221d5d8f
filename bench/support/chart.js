// Draws docs/benchmarks.svg from the first table of docs/benchmarks.md, so that each figure is typed once.
import { readFileSync, writeFileSync } from "node:fs";

const docs = new URL("../../docs/", import.meta.url);
const table = /^\|.*(?:\n\|.*)+/m.exec(readFileSync(new URL("benchmarks.md", docs), "utf8"))[0];
const rows = table
  .split("\n")
  .slice(2)
  .map((line) => {
    const [job, peer, times] = line
      .replaceAll("`", "")
      .split("|")
      .slice(1)
      .map((cell) => cell.trim());
    return { label: `${job}, against ${peer}`, times: Number.parseFloat(times) };
  });

const [LEFT, WIDTH, ROW] = [470, 360, 24];
const height = rows.length * ROW + 12;
const doublings = Math.ceil(Math.log2(Math.max(...rows.map(({ times }) => times))));
const xOf = (times) => Math.round(LEFT + (WIDTH * Math.log2(times)) / doublings);

const grid = Array.from({ length: doublings + 1 }, (_, power) => {
  const x = xOf(2 ** power);
  return `<path d="M${x} 6V${height}" stroke="#ddd"/><text x="${x}" y="${height + 16}" text-anchor="middle">${2 ** power}×</text>`;
});
const bars = rows.map(({ label, times }, index) => {
  const y = 12 + index * ROW;
  const bar = `<rect x="${Math.min(LEFT, xOf(times))}" y="${y}" width="${Math.abs(xOf(times) - LEFT)}" height="16" fill="#2a6f97"/>`;
  return `<text x="${LEFT - 10}" y="${y + 13}" text-anchor="end">${label}</text>${bar}`;
});
const svg = [
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${LEFT + WIDTH + 30} ${height + 28}" font-family="sans-serif" font-size="13" role="img">`,
  "<title>Postwire's speed as a multiple of its peers', on a logarithmic scale</title>",
  '<rect width="100%" height="100%" fill="#fff"/>',
  ...grid,
  ...bars,
  "</svg>\n",
];
writeFileSync(new URL("benchmarks.svg", docs), svg.join("\n"));
