package main

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"strings"
	"time"
)

const (
	width, height = 60, 12
	fallSpeed     = 6 // rows a second
)

// An event is a flake, a wind, a number of turns or a sweep.
type event interface{ isEvent() }

type (
	flake struct{ x, y float64 }
	wind  float64 // columns a second
	turns int64
	sweep struct{}
)

func (flake) isEvent() {}
func (wind) isEvent()  {}
func (turns) isEvent() {}
func (sweep) isEvent() {}

type scene struct {
	falling        []flake
	ground         [width]int // flakes lying in each column
	wind           wind
	turns          turns
	flakes, sweeps int
}

func (s *scene) apply(e event) {
	switch e := e.(type) {
	case flake:
		s.falling = append(s.falling, e)
		s.flakes++
	case wind:
		s.wind = e
	case turns:
		s.turns += e
	case sweep:
		clear(s.ground[:])
		s.sweeps++
	}
}

func (s *scene) step(d time.Duration) {
	airborne := s.falling[:0]
	for _, f := range s.falling {
		f.x = math.Mod(f.x+float64(s.wind)*d.Seconds()+width, width)
		if f.y += fallSpeed * d.Seconds(); f.y < height {
			airborne = append(airborne, f)
		} else {
			s.ground[int(f.x)]++
		}
	}
	s.falling = airborne
}

// String draws the sky, the ground and a status line.
func (s *scene) String() string {
	const depths = "_.:oO#"
	rows := bytes.Repeat([]byte(strings.Repeat(" ", width)+"\n"), height+1)
	for _, f := range s.falling {
		rows[int(f.y)*(width+1)+int(f.x)] = '*'
	}
	for x, n := range s.ground {
		rows[height*(width+1)+x] = depths[min(n, len(depths)-1)]
	}
	return fmt.Sprintf("%sflakes %-6d wind %+5.1f   mill turns %-7d sweeps %d\n", rows, s.flakes, s.wind, s.turns, s.sweeps)
}

// redraw paints the scene and moves the cursor back to its top. Wrapping is off
// meanwhile, so that a narrow terminal does not change the number of rows.
func redraw(out io.Writer, s *scene) error {
	_, err := fmt.Fprintf(out, "\r\x1b[?7l%s\x1b[?7h\x1b[%dA", s, height+2)
	return err
}
