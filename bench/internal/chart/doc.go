// Package chart draws the benchmarks' plots as SVG and PNG.
//
// A Figure is a grid of panels, each Lines or Bars, above one legend. A series
// has the same colour in every panel that names it. The same Figure always
// gives the same bytes, and data that cannot be drawn is an error.
package chart
