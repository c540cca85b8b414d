"""The report's colours and style sheet."""

BLUE, ORANGE, GREY, RED, GREEN = "#1f6fb4", "#d96f00", "#6b7480", "#c62828", "#237a3b"
PALE_BLUE, PALE_GREY, PALE_RED = "#b5d3ec", "#dde1e6", "#fbe0e0"

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 68rem; margin: 1rem auto; padding: 0 1rem; overflow-wrap: anywhere;
       print-color-adjust: exact; -webkit-print-color-adjust: exact; }
h1 { font-size: 1.25rem; margin: 0 0 .7rem; }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ccd3dc; }
h3 { font-size: 1rem; }
h2, h3 { break-after: avoid; }
p, ul { max-width: 52rem; margin: .6rem 0; }
header, .panels { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); }
header { gap: .6rem 1.5rem; align-items: start; }
header > :only-child { grid-column: 1 / -1; }
header p { margin: .3rem 0; }
header .scroll table { width: 100%; margin: 0; }
.verdict, .warning { border-left: 5px solid; padding: .5rem .9rem; }
.verdict h2 { font-size: 1.4rem; line-height: 1.2; margin: 0; border: 0; }
.sound { border-color: #237a3b; background: #edf7ef; }
.doubtful, .warning { border-color: #b26a00; background: #fff5e2; }
.failed { border-color: #c62828; background: #fdeeee; }
.broken { color: #c62828; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; margin: .4rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem 0 .15rem 1.1rem; border-bottom: 1px solid #e2e6ec; text-align: right; }
th { font-size: .85rem; line-height: 1.2; vertical-align: bottom; min-width: 4.2em; }
td, .whole { white-space: nowrap; }
header th + th { width: 6.5em; }
th:first-child, td:first-child { text-align: left; padding-left: 0; white-space: normal;
                                 min-width: 6.5em; }
figure { margin: .8rem 0; }
.panels { gap: .3rem 1.5rem; align-items: end; }
.panels > div, tr, .verdict, .warning { break-inside: avoid; }
.panels p { margin: 0; font-size: .9rem; }
img { display: block; width: 100%; height: auto; }
.key { display: flex; flex-wrap: wrap; gap: 0 1.2rem; margin-bottom: .3rem; break-after: avoid; }
.key span span { display: inline-block; width: 1.6em; margin-right: .4em; vertical-align: middle; }
.key, .aside, figcaption, footer { font-size: .85rem; color: #4a5565; }
footer { margin-top: 2rem; }
@media screen and (max-width: 46rem) {
  header, .panels { grid-template-columns: minmax(0, 1fr); }
  th, td { padding-left: .5rem; }
  table { font-size: .85rem; }
}
@media print {
  body { font-size: 9.5pt; margin: 0; padding: 0; }
  table, th { font-size: 8.5pt; }
  .scroll { overflow: visible; }
  th, td { padding-left: .5rem; min-width: 0; white-space: normal; }
}
"""
