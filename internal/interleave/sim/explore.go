// Package sim runs a concurrent program one step at a time, under every schedule
// within a bound.
//
// The program is ordinary Go that package rewrite has turned to this package's
// stand-ins for atomics, locks, channels, contexts, timers and system calls. Its
// goroutines are coroutines here, so only one runs at a time. A process explores
// one program at a time, and a failure abandons that program's goroutines.
package sim

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Exhaustive is the bound that allows any number of pre-emptions.
const Exhaustive = math.MaxInt

// exhaustiveQuirks limits quirks where pre-emptions are unlimited, since some
// could repeat for ever.
const exhaustiveQuirks = 2

// A Program is something to explore. Main must do the same whenever it is given
// the same schedule, and all its goroutines must end.
type Program struct {
	Main  func()
	Procs int    // the result of runtime.GOMAXPROCS; at least 1
	Bug   string // the planted bug to switch on, if any
	Limit int    // of executions, beyond which Explore fails; 0 for none
}

// A Result is what an exploration found.
type Result struct {
	Executions int
	Outcomes   map[string]bool // what was given to Outcome
	Failure    string          // empty if there was none
	Schedule   string          // of the failure, for Replay
	Trace      string          // of the failure or the replay
}

// Explore runs p under every schedule with at most bound pre-emptions and
// quirks, and stops at the first failure. Low bounds go first, so a failure
// comes with a simple schedule. A last search, with one fewer unless that leaves
// none, also pre-empts right after each write.
func Explore(p Program, bound int) Result {
	defer x.stopCoroutines()
	result := Result{Outcomes: map[string]bool{}}
	for _, s := range searches(bound) {
		s.seen = map[uint64]int8{}
		for more := true; more; more = s.backtrack() {
			if result.Executions++; result.Executions == p.Limit+1 && p.Limit > 0 {
				result.Failure = fmt.Sprintf("too big: more than %d executions. Lower the bound or simplify the scenario", p.Limit)
				return result
			}
			if x.run(p, s, result.Outcomes, nil); x.failure != "" {
				return explain(p, s.schedule(), result)
			}
		}
		s.seen = nil
	}
	return result
}

func searches(bound int) (all []*search) {
	if bound == Exhaustive {
		return append(searches(exhaustiveQuirks), &search{budget: exhaustiveQuirks})
	}
	for b := range bound + 1 {
		all = append(all, &search{budget: b, preemption: 1})
	}
	if bound > 0 {
		all = append(all, &search{budget: max(1, bound-1), preemption: 1, afterWrites: true})
	}
	return all
}

// explain runs the schedule that has just failed again, to trace it.
func explain(p Program, schedule string, result Result) Result {
	result.Failure, result.Schedule = x.failure, schedule
	again := Replay(p, schedule)
	if result.Trace = again.Trace; again.Failure == "" {
		result.Failure += "\n(not on replay: " + notRepeatable + ")"
	}
	return result
}

// Replay runs p once, under a schedule from a [Result], and traces it.
func Replay(p Program, schedule string) Result {
	defer x.stopCoroutines()
	s := &search{script: map[int]int{}}
	var turns string
	turns, s.afterWrites = strings.CutPrefix(schedule, afterWritesMark)
	for turn := range strings.SplitSeq(turns, ",") {
		var at, option int
		if _, err := fmt.Sscanf(turn, "%d.%d", &at, &option); err != nil || option < 0 {
			return Result{Failure: fmt.Sprintf("schedule %q is not of the form 12.1,30.2", schedule)}
		}
		s.script[at] = option
	}
	result, trace := Result{Executions: 1, Outcomes: map[string]bool{}, Schedule: schedule}, newTrace()
	x.run(p, s, result.Outcomes, trace)
	result.Failure, result.Trace = x.failure, trace.String()
	return result
}

// The price of an option.
const (
	free       = iota
	preemption // leaves a goroutine that could go on
	quirk      // legal but unusual: an early timer, an emptied pool, a spurious wake-up
)

// An option is one way to go on from a decision. The first is always free.
type option struct {
	value int
	price int
	key   uint64 // identifies the state and this way out of it
}

type decision struct {
	state   uint64
	options []option
	taken   int
	budget  int // before it
}

// A search is a depth-first walk of the tree of decisions. Each execution
// follows the last one's path up to its deepest untried option.
type search struct {
	budget      int  // left at the end of path
	preemption  int  // what one costs; a quirk costs 1
	afterWrites bool // see published

	path  []decision
	depth int // decisions made in this execution

	// seen holds, for each option taken, one more than the most budget that was
	// left after it. Taking it again with no more can show nothing new.
	seen    map[uint64]int8
	covered bool // this execution has met such a point, and only runs to its end

	script map[int]int // in a replay, the option for each decision; 0 if absent
}

const notRepeatable = "the program is not repeatable: it depends on map order, " +
	"on state from an earlier execution, or on something that is not modelled"

// recall repeats the next decision, if it is on the path.
func (s *search) recall(state uint64) (value int, ok bool) {
	if s.depth >= len(s.path) {
		return 0, false
	}
	d := &s.path[s.depth]
	s.depth++
	if d.state != state {
		x.failure = notRepeatable
	}
	return d.options[d.taken].value, true
}

// decide makes a new decision.
func (s *search) decide(state uint64, options []option) (value int) {
	s.depth++
	if s.script != nil {
		taken := s.script[s.depth-1]
		if taken >= len(options) {
			x.failure, taken = "the schedule does not fit this program; has the source changed?", 0
		}
		return options[taken].value
	}
	s.path = slices.Grow(s.path, 1)[:len(s.path)+1]
	d := &s.path[len(s.path)-1]
	*d = decision{state: state, options: append(d.options[:0], options...), taken: -1, budget: s.budget}
	if !s.advance(d) {
		d.taken, s.covered = 0, true
	}
	return d.options[d.taken].value
}

// advance moves d to its next option that is affordable and may show something new.
func (s *search) advance(d *decision) bool {
	for d.taken++; d.taken < len(d.options); d.taken++ {
		o := d.options[d.taken]
		left := d.budget - [...]int{free: 0, preemption: s.preemption, quirk: 1}[o.price]
		if left >= 0 && int(s.seen[o.key]) <= left {
			s.seen[o.key], s.budget = int8(left+1), left
			return true
		}
	}
	return false
}

// backtrack prepares the next execution, or reports that there is none.
func (s *search) backtrack() bool {
	s.depth, s.covered = 0, false
	for ; len(s.path) > 0; s.path = s.path[:len(s.path)-1] {
		if s.advance(&s.path[len(s.path)-1]) {
			return true
		}
	}
	return false
}

const afterWritesMark = "w"

// schedule lists the decisions that did not take their first option.
func (s *search) schedule() string {
	var turns []string
	for at, d := range s.path {
		if d.taken > 0 {
			turns = append(turns, strconv.Itoa(at)+"."+strconv.Itoa(d.taken))
		}
	}
	if turns == nil {
		turns = []string{"0.0"}
	}
	if s.afterWrites {
		turns[0] = afterWritesMark + turns[0]
	}
	return strings.Join(turns, ",")
}
