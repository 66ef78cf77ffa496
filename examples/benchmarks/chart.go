package main

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"slices"
)

// drawChart returns an SVG with a bar for each ratio, on a logarithmic axis.
func drawChart(results []result) []byte {
	const (
		width, top, rowHeight = 760, 52, 19
		left, octave          = 170, 58 // where the axis begins, and the width of a doubling
		lowest, highest       = -3, 6   // in doublings
	)
	results = slices.DeleteFunc(slices.Clone(results), func(r result) bool { return math.IsNaN(r.ratio()) })
	height := top + rowHeight*len(results) + 12
	x := func(ratio float64) float64 {
		return left + octave*(min(max(math.Log2(ratio), lowest), highest)-lowest)
	}
	var svg bytes.Buffer
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" font-family="sans-serif" font-size="12" fill="#24292f">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="%[3]d" y="18" font-weight="bold">Cubby against the best peer (right of 1× is better; a tick marks a target)</text>
`, width, height, left)
	for power := lowest; power <= highest; power++ {
		ratio := math.Exp2(float64(power))
		fmt.Fprintf(&svg, `<path d="M%.0f %dV%d" stroke="#d8dee4"/><text x="%.0[1]f" y="%[4]d" text-anchor="middle">%g×</text>`+"\n",
			x(ratio), top-6, height-8, top-12, ratio)
	}
	for i, r := range results {
		y, from, to, colour := top+rowHeight*i, x(1), x(r.ratio()), "#2f81c7"
		if to < from {
			from, to, colour = to, from, "#d9772b"
		}
		label := to
		fmt.Fprintf(&svg, `<text x="%d" y="%d" text-anchor="end">%s</text><rect x="%.1f" y="%d" width="%.1f" height="13" fill="%s"/>`,
			left-12, y+11, html.EscapeString(r.name), from, y, to-from, colour)
		if r.target > 0 {
			fmt.Fprintf(&svg, `<path d="M%.1f %dv17" stroke="#24292f" stroke-width="2"/>`, x(r.target), y-2)
			label = max(label, x(r.target))
		}
		fmt.Fprintf(&svg, `<text x="%.1f" y="%d">%s</text>`+"\n", label+6, y+11, format(r.ratio(), "×"))
	}
	svg.WriteString("</svg>\n")
	return svg.Bytes()
}
