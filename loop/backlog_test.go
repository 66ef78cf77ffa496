//go:build !race

package loop_test

import (
	"maps"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/cubby-go/cubby/loop"
)

// A leaver wants a second turn, and detaches in it.
type leaver struct {
	loop  *loop.Loop
	turns int
}

func (r *leaver) Turn(int) (used int, again bool) {
	if r.turns++; r.turns == 2 {
		r.loop.Detach(r)
	}
	return 1, r.turns < 2
}

// backlogs each add one piece of a backlog.
func backlogs() map[string]func(*loop.Loop) {
	return map[string]func(*loop.Loop){
		"posts":  func(l *loop.Loop) { _ = l.Post(nothing) },
		"timers": func(l *loop.Loop) { l.After(0, nothing) },
		"runners": func(l *loop.Loop) {
			r := &leaver{loop: l}
			_ = l.Attach(r, nothing)
			l.Ready(r)
		},
	}
}

// Bookkeeping that grows with the backlog shows as memory, on a machine of any speed: to copy
// a quarter of this one takes 400 kB or more. Under the race detector it would take too long.
//
// The runners' shards shrink at about the same time, for some 13 kB each, and a random hash decides
// how many do so in one poll. The budget is small enough that they never add up to mostBytes.
func TestNoPollCopiesTheBacklog(t *testing.T) {
	const size, budget, mostBytes = 200_000, 50, 200_000
	for name, add := range backlogs() {
		l, ran := loop.New(), 0
		for range size {
			add(l)
		}
		var stats runtime.MemStats
		for runtime.ReadMemStats(&stats); ; {
			before, n := stats.TotalAlloc, l.PollN(budget)
			if runtime.ReadMemStats(&stats); stats.TotalAlloc-before > mostBytes {
				t.Fatalf("%s: after %d, a poll allocates %d bytes", name, ran, stats.TotalAlloc-before)
			}
			if ran += n; n < budget {
				break
			}
		}
		want(t, name+": all ran", ran >= size, true)
	}
}

// BenchmarkPollForOverrun works off a million pieces with PollFor(1ms), and reports how long the
// first poll, the median one and the longest took.
func BenchmarkPollForOverrun(b *testing.B) {
	for _, name := range slices.Sorted(maps.Keys(backlogs())) {
		b.Run(name, func(b *testing.B) {
			var first, all []float64
			for b.Loop() {
				l, add := loop.New(), backlogs()[name]
				for range 1_000_000 {
					add(l)
				}
				runtime.GC()
				from := len(all)
				for start := time.Now(); l.PollFor(time.Millisecond) > 0; start = time.Now() {
					all = append(all, time.Since(start).Seconds()*1000)
				}
				first = append(first, all[from])
			}
			slices.Sort(all)
			b.ReportMetric(slices.Max(first), "ms/first")
			b.ReportMetric(all[len(all)/2], "ms/median")
			b.ReportMetric(slices.Max(all), "ms/longest")
		})
	}
}
