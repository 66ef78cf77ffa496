package sim

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A toy is a program whose goroutines each apply a few operations to two words.
type (
	toy       [3][]operation
	operation struct{ kind, word int }

	toyState struct {
		words [2]int32
		next  [3]int
		saw   [3]int32 // a digest of what each goroutine has read
	}
)

type atomicWord interface {
	Load() int32
	Store(int32)
	Add(int32) int32
	CompareAndSwap(old, v int32) bool
}

type plainWord int32

func (w *plainWord) Load() int32       { return int32(*w) }
func (w *plainWord) Store(v int32)     { *w = plainWord(v) }
func (w *plainWord) Add(n int32) int32 { *w += plainWord(n); return int32(*w) }
func (w *plainWord) CompareAndSwap(old, v int32) (ok bool) {
	if ok = w.Load() == old; ok {
		w.Store(v)
	}
	return ok
}

func (op operation) apply(w atomicWord, who int, saw int32) int32 {
	switch op.kind {
	case 0:
		return saw*16 + w.Load()
	case 1:
		w.Store(int32(who) + 1)
	case 2:
		return saw*16 + w.Add(1)
	default:
		if w.CompareAndSwap(saw%4, int32(who)+4) {
			return saw*16 + 1
		}
	}
	return saw
}

func (p toy) main() {
	var words [2]Int32
	var saw [3]int32
	var bodies []func()
	for who, ops := range p {
		bodies = append(bodies, func() {
			for _, op := range ops {
				saw[who] = op.apply(&words[op.word], who, saw[who])
			}
		})
	}
	Together(bodies...)
	Outcome(fmt.Sprint([2]int32{words[0].Load(), words[1].Load()}, saw))
}

// enumerate finds the outcomes by trying every schedule within the bound.
func (p toy) enumerate(s toyState, running, bound int, outcomes map[string]bool) {
	ended := true
	for who, ops := range p {
		if s.next[who] == len(ops) {
			continue
		}
		ended = false
		left := bound
		if running >= 0 && who != running && s.next[running] < len(p[running]) {
			left--
		}
		if left >= 0 {
			after, op := s, ops[s.next[who]]
			after.saw[who] = op.apply((*plainWord)(&after.words[op.word]), who, s.saw[who])
			after.next[who]++
			p.enumerate(after, who, left, outcomes)
		}
	}
	if ended {
		outcomes[fmt.Sprint(s.words, s.saw)] = true
	}
}

// Pruning must lose no outcome, and a bound must allow just what it says.
func TestExploreAgreesWithEnumeration(t *testing.T) {
	seed, err := strconv.ParseUint(os.Getenv("CUBBY_SEED"), 10, 64)
	if err != nil {
		seed = rand.Uint64()
	}
	t.Logf("CUBBY_SEED=%d", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	for range 25 {
		var p toy
		for who := range p {
			for range 2 + random.IntN(2) {
				p[who] = append(p[who], operation{random.IntN(4), random.IntN(2)})
			}
		}
		for _, bound := range []int{0, 1, 2, Exhaustive} {
			want := map[string]bool{}
			p.enumerate(toyState{}, -1, bound, want)
			if got := Explore(Program{Main: p.main}, bound); got.Failure != "" || !maps.Equal(got.Outcomes, want) {
				t.Fatalf("%v at bound %d: %s\n got %q\nwant %q", p, bound, got.Failure,
					slices.Sorted(maps.Keys(got.Outcomes)), slices.Sorted(maps.Keys(want)))
			}
		}
	}
}

func TestReplayFollowsTheSchedule(t *testing.T) {
	p := Program{Main: func() {
		var w Int32
		Together(func() { w.Store(1) }, func() { w.Store(2) })
		Outcome(fmt.Sprint(w.Load()))
	}}
	for schedule, want := range map[string]string{"0.0": "Store 1 -> 2", "0.1": "Store 2 -> 1"} {
		if got := Replay(p, schedule); got.Failure != "" || !strings.Contains(got.Trace, want) {
			t.Errorf("schedule %s: want %q in the trace: %s\n%s", schedule, want, got.Failure, got.Trace)
		}
	}
	for _, bad := range []string{"", "7", "1.-1", "a.b"} {
		if got := Replay(p, bad); !strings.Contains(got.Failure, "not of the form") {
			t.Errorf("schedule %q: the failure is %q", bad, got.Failure)
		}
	}
}
