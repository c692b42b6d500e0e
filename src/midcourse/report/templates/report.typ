// Lays out the JSON that render.py passes in. Its strings are shown as they are, never evaluated.
#let report = json(bytes(sys.inputs.content))
#let mark = rgb(if report.marking == "CLOSED" { "#8a1c1c" } else { "#14507a" })
#let muted = luma(72)

#set document(title: report.marking + ": " + report.title, date: none)
#set text(font: "DejaVu Sans", fallback: false, size: 9pt, lang: "en", ligatures: false)
#set par(leading: 0.6em, spacing: 1em)
#set page(
  paper: "a4",
  margin: (x: 19mm, top: 24mm, bottom: 19mm),
  header: block(fill: mark, width: 100%, inset: 5pt, align(center, text(fill: white)[
    *#report.marking* #h(1em) #report.audience
  ])),
  footer: align(center, text(size: 7.5pt, fill: muted, context [
    #report.marking · page #counter(page).display("1 of 1", both: true)
  ])),
)
#show heading: it => block(
  above: 1.6em, below: 0.8em, width: 100%, inset: (bottom: 4pt), sticky: true,
  stroke: (bottom: 0.5pt + luma(170)), text(size: 11.5pt, it.body),
)
// A hash or a long file name has no place to break at.
#show regex("[^\\s]{40,}"): it => it.text.clusters().map(box).join()

#let small(body) = text(size: 7.8pt, fill: muted, body)

#let paragraph(it) = {
  let boxed(edge, fill, body) = block(
    width: 100%, inset: 9pt, fill: fill, breakable: false,
    stroke: (left: 4pt + edge, rest: 0.5pt + luma(150)), body,
  )
  let lead = if it.lead != "" [*#it.lead* ]
  if it.tone == "verdict" {
    boxed(mark, luma(245), [#text(size: 13pt, lead) #parbreak() #it.text])
  } else if it.tone == "warning" {
    boxed(rgb("#7a5200"), rgb("#fff9e8"), [#lead#it.text])
  } else if it.tone == "note" {
    par(small[#lead#it.text])
  } else {
    par[#lead#it.text]
  }
}

#let ink = rgb("#0b5394")
#let plot-width = 28mm

#let dot-plot(plot, point) = box(width: plot-width, height: 0.72em, {
  let at(share) = share * plot-width
  place(dx: at(plot.null), dy: -3.5pt, line(angle: 90deg, length: 0.72em + 7pt, stroke: 0.5pt + luma(130)))
  if point != none {
    place(dx: at(point.at(1)), dy: 0.36em, line(length: at(point.at(2) - point.at(1)), stroke: 0.9pt + ink))
    place(dx: at(point.at(0)) - 2pt, dy: 0.36em - 2pt, circle(radius: 2pt, fill: ink))
  }
})

#let plot-axis(plot) = box(width: plot-width, height: 0.72em, for (share, label) in plot.ticks {
  place(dx: share * plot-width - 10mm, box(width: 20mm, align(center, text(size: 6.5pt, label))))
})

// As a browser does it: first room for every word, then for the short cells, then for the rest.
#let column-widths(it, room) = {
  let widest(texts) = calc.max(0pt, ..texts.map(each => measure(each).width))
  let levels = range(it.short.len()).map(i => {
    let header = it.columns.at(i, default: "")
    let grown(width) = width * (if it.nested and i == 0 { 1.12 } else { 1.02 }) + (if it.nested and i == 0 { 7pt } else { 0pt })
    let word = calc.min(calc.max(grown(widest(it.words.at(i))), widest(header.split().map(strong))), 42mm)
    let cell = calc.max(word, grown(widest(it.widest.at(i))))
    (0pt, word, if it.short.at(i) { cell } else { word }, cell, calc.max(cell, widest((strong(header),))))
      .map(width => width + 0.3pt)
  })
  let total(level) = levels.map(each => each.at(level)).sum()
  let level = range(1, 5).find(level => total(level) > room)
  if level == none { return levels.map(each => each.last()) }
  let share = (room - total(level - 1)) / (total(level) - total(level - 1))
  levels.map(each => each.at(level - 1) + share * (each.at(level) - each.at(level - 1)))
}

#let tabulate(it) = block(width: 100%, above: 1.3em, below: 1.3em, breakable: it.rows.len() > 12, {
  if it.title != "" { block(below: 0.5em, sticky: true, strong(it.title)) }
  let plotted = it.plot != none
  let count = it.short.len() + int(plotted)
  let headed = it.columns.len() > 0
  set text(size: if count > 7 or (plotted and count > 5) { 7.2pt } else { 8.2pt })
  layout(page => {
    let room = page.width - int(plotted) * plot-width - count * 7pt
    let widths = column-widths(it, room)
    // Where every column is short, the cells' padding takes up the slack.
    let padding = 3.5pt + calc.min((room - widths.sum()) / count / 2, 9pt)
    let row(place, cells) = {
      if it.heading.at(place) { cells.at(0) = strong(cells.at(0)) } else if it.nested { cells.at(0) = pad(left: 7pt, cells.at(0)) }
      cells + if plotted { (dot-plot(it.plot, it.plot.points.at(place)),) }
    }
    table(
      columns: (widths + if plotted { (plot-width,) }).map(width => width + 2 * padding),
      inset: (x: padding, y: 3.5pt),
      fill: (x, y) => if y >= int(headed) and it.heading.at(y - int(headed)) { luma(243) },
      align: (x, y) => (if it.numeric.at(x, default: false) { right } else { left })
        + (if y == 0 and headed { bottom } else { top }),
      stroke: (x, y) => (bottom: if y == 0 and headed { 0.8pt } else { 0.3pt + luma(200) }),
      ..if headed { (table.header(..it.columns.map(strong), ..if plotted { (plot-axis(it.plot),) }),) },
      ..it.rows.enumerate().map(((place, cells)) => row(place, cells)).flatten(),
    )
  })
  if it.note != "" { block(above: 0.5em, small(it.note)) }
})

#let illustrate(it) = block(breakable: false, above: 1.2em, below: 1.2em, {
  image(bytes(it.svg), format: "svg", width: 100%, alt: it.caption)
  block(above: 0.3em, small(it.caption))
})

#block(below: 0.7em, text(size: 15pt, strong(report.title)))
#text(fill: muted, report.subtitle)

#for (number, section) in report.sections.enumerate() {
  if section.new_page { pagebreak(weak: true) }
  if number == report.contents_before {
    block(breakable: false, above: 1.6em, {
      block(below: 0.8em, text(size: 11.5pt, strong("Contents")))
      outline(title: none)
    })
  }
  if section.title != "" { heading(section.title) }
  for (place, it) in section.blocks.enumerate() {
    let laid = (paragraph: paragraph, table: tabulate, figure: illustrate).at(it.kind)(it)
    let introduces = it.kind == "paragraph" and place == 0 and section.blocks.len() > 1
    if introduces { block(sticky: true, laid) } else { laid }
  }
}
