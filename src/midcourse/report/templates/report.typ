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

#let tabulate(it) = block(width: 100%, above: 1.3em, below: 1.3em, breakable: it.rows.len() > 12, {
  if it.title != "" { block(below: 0.5em, sticky: true, strong(it.title)) }
  let widths = it.short.map(short => if short { auto } else { 1fr })
  set text(size: if widths.len() > 7 { 7.2pt } else { 8.2pt })
  // Where every column is short, the cells' padding takes up the slack.
  layout(page => {
    let laid(padding, widths) = table(
      columns: widths,
      inset: (x: padding, y: 3.5pt),
      align: (x, y) => (if it.numeric.at(x) { right } else { left })
        + (if y == 0 and it.columns.len() > 0 { bottom } else { top }),
      stroke: (x, y) => (bottom: if y == 0 and it.columns.len() > 0 { 0.8pt } else { 0.3pt + luma(200) }),
      ..if it.columns.len() > 0 { (table.header(..it.columns.map(strong)),) },
      ..it.rows.flatten(),
    )
    let slack = page.width - measure(laid(4pt, widths.map(_ => auto))).width
    if slack > 0pt {
      laid(4pt + calc.min(slack / widths.len() / 2 - 0.1pt, 9pt), widths.map(_ => auto))
    } else {
      laid(4pt, widths)
    }
  })
  if it.note != "" { block(above: 0.5em, small(it.note)) }
})

#let illustrate(it) = block(breakable: false, above: 1.2em, below: 1.2em, {
  image(bytes(it.svg), format: "svg", width: 100%, alt: it.caption)
  block(above: 0.3em, small(it.caption))
})

#block(below: 0.7em, text(size: 15pt, strong(report.title)))
#text(fill: muted, report.subtitle)

#for section in report.sections {
  if section.new_page { pagebreak(weak: true) }
  if section.title != "" { heading(section.title) }
  for (place, it) in section.blocks.enumerate() {
    let laid = (paragraph: paragraph, table: tabulate, figure: illustrate).at(it.kind)(it)
    let introduces = it.kind == "paragraph" and place == 0 and section.blocks.len() > 1
    if introduces { block(sticky: true, laid) } else { laid }
  }
}
