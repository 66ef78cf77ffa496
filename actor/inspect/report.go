package inspect

import (
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cubby-go/cubby/actor"
)

const (
	listLength    = 8   // of each ranking, of the list of chains, and of one chain
	failuresShown = 20  // each may hold a stack
	textLength    = 300 // of a name or a last error, in bytes
	endLength     = 100 // of the end of a name that is longer
)

// A report is the answer to format=json. It does not grow with the number of actors.
type report struct {
	Time     time.Time   `json:"time"`
	Interval float64     `json:"intervalSeconds"`
	Totals   totals      `json:"totals"`
	Types    []typeTotal `json:"types"`
	Table    table       `json:"table"`
	Deepest  []row       `json:"deepest"`
	Busiest  []row       `json:"busiest"`
	Stalled  []row       `json:"stalled"`
	Chains   []chain     `json:"chains"`
	Failures []failure   `json:"failures"` // newest first

	Unanswered []row     `json:"unanswered"`
	Refusing   []row     `json:"refusing"`
	Causes     []row     `json:"causes"`
	Ended      []history `json:"ended"`
	Started    time.Time `json:"started"`
}

type totals struct {
	counts
	Rate        float64 `json:"rate"`
	DeadLetters uint64  `json:"deadLetters"`
	Producers   int     `json:"producers"`
	Tasks       int     `json:"tasks"`
	Loops       int     `json:"loops"`
	ActiveLoops int     `json:"activeLoops"`
	Goroutines  int     `json:"goroutines"`
	Turns       uint64  `json:"turns"`
	Handovers   uint64  `json:"handovers"`
	Unanswered  int     `json:"unanswered"` // by the actors that are alive
	Ended       int     `json:"ended"`      // histories
}

type typeTotal struct {
	Type string `json:"type"`
	counts
}

type counts struct {
	Actors    int    `json:"actors"`
	Busy      int    `json:"busy"`
	Depth     int    `json:"depth"`
	Handled   uint64 `json:"handled"`
	Coalesced uint64 `json:"coalesced"`
	Restarts  uint64 `json:"restarts"`
	Failures  uint64 `json:"failures"`
	Shed      uint64 `json:"shed"`
	Refusals  uint64 `json:"refusals"`
}

// A row describes one actor.
type row struct {
	ID            uint64  `json:"id"`
	Parent        uint64  `json:"parent"`
	Name          string  `json:"name"`
	Type          string  `json:"type"`
	Status        string  `json:"status"`
	Depth         int     `json:"depth"`
	Capacity      int     `json:"capacity"`
	Stashed       int     `json:"stashed"`
	Handled       uint64  `json:"handled"`
	Rate          float64 `json:"rate"`
	Stalled       float64 `json:"stalledSeconds"`
	Coalesced     uint64  `json:"coalesced"`
	Restarts      uint64  `json:"restarts"`
	Shed          uint64  `json:"shed"`
	LastError     string  `json:"lastError"`
	WaitingOn     uint64  `json:"waitingOn"`
	WaitingOnName string  `json:"waitingOnName"`
	Level         int     `json:"level"`
	Descendants   int     `json:"descendants"`
	Folded        bool    `json:"folded"`
	Ancestor      bool    `json:"ancestor"` // of a match, and listed only for that
	Unanswered    int     `json:"unanswered"`

	Refusals         uint64 `json:"refusals"`
	Failures         uint64 `json:"failures"`
	Waiters          int    `json:"waiters"`
	Earlier          tally  `json:"earlier,omitzero"` // of the ended actors of its name or key
	NameEnd          string `json:"nameEnd,omitempty"`
	WaitingOnNameEnd string `json:"waitingOnNameEnd,omitempty"`
}

type failure struct {
	Time      time.Time `json:"time"`
	ID        uint64    `json:"id"`
	Name      string    `json:"name"`
	Directive string    `json:"directive"`
	Error     string    `json:"error"`
	NameEnd   string    `json:"nameEnd,omitempty"`
}

func failureOf(f actor.Failure) failure {
	return failure{f.Time, f.ID, clip(f.Actor), f.Directive.String(), f.Err.Error(), clippedEnd(f.Actor)}
}

func newReport(s *sample, q query) report {
	r := report{
		Time: s.time, Started: s.started, Interval: s.interval.Seconds(), Types: []typeTotal{}, Failures: []failure{},
		Totals: totals{
			counts: counts{Actors: s.Actors, Handled: s.handled},
			Rate:   s.rate, DeadLetters: s.DeadLetters, Producers: s.Producers, Tasks: s.Tasks,
			Loops: s.Loops.Loops, ActiveLoops: s.Loops.Active, Goroutines: s.Loops.Goroutines,
			Turns: s.Loops.Turns, Handovers: s.Loops.Handovers, Unanswered: s.unanswered, Ended: len(s.histories),
		},
		Table: s.table(q), Deepest: s.top(depthOf), Busiest: s.top(rateOf), Stalled: s.stalls(), Chains: s.chains(),
		Unanswered: s.top(unansweredOf), Refusing: s.top(refusalsOf), Causes: s.causes(),
		Ended: historiesOf(s.histories[:min(len(s.histories), listLength)]),
	}
	for _, t := range s.Types {
		r.Types = append(r.Types, typeTotal{t.Type, counts{t.Actors, t.Busy, t.Depth, t.Handled, t.Coalesced, t.Restarts, t.Failures, t.Shed, t.Refusals}})
		r.Totals.Busy += t.Busy
		r.Totals.Depth += t.Depth
		r.Totals.Coalesced += t.Coalesced
		r.Totals.Restarts += t.Restarts
		r.Totals.Failures += t.Failures
		r.Totals.Shed += t.Shed
		r.Totals.Refusals += t.Refusals
	}
	for _, f := range slices.Backward(s.failures[max(0, len(s.failures)-failuresShown):]) {
		r.Failures = append(r.Failures, failureOf(f))
	}
	return r
}

func (n *node) row() row {
	var awaited string
	if n.awaited != nil {
		awaited = n.awaited.label()
	}
	var earlier tally
	if n.earlier != nil {
		earlier = tallyOf(n.earlier)
	}
	return row{
		ID: n.ID, Parent: n.Parent, Name: clip(n.label()), Type: n.Type, Status: string(n.Status),
		Depth: n.Depth, Capacity: n.Capacity, Stashed: n.Stashed, Handled: n.Handled,
		Rate: n.rate, Stalled: n.stalled.Seconds(), Coalesced: n.Coalesced, Restarts: n.Restarts, Shed: n.Shed,
		LastError: clip(firstLine(n.LastError)), WaitingOn: n.WaitingOn, WaitingOnName: clip(awaited),
		Level: n.level, Descendants: n.below, Unanswered: n.Unanswered,
		Refusals: n.Refusals, Failures: n.Failures, Waiters: n.waiters(), Earlier: earlier,
		NameEnd: clippedEnd(n.label()), WaitingOnNameEnd: clippedEnd(awaited),
	}
}

func rowsOf(nodes []*node) []row {
	rows := make([]row, len(nodes))
	for i, n := range nodes {
		rows[i] = n.row()
	}
	return rows
}

// label returns what logs call the actor.
func (n *node) label() string {
	if n.Name != "" {
		return n.Name
	}
	return labelOf(n.Type, n.ID)
}

func labelOf(typ string, id uint64) string { return typ + "#" + strconv.FormatUint(id, 10) }

func firstLine(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	return line
}

func clip(text string) string {
	if len(text) <= textLength {
		return text
	}
	return strings.ToValidUTF8(text[:textLength], "") + "…"
}

// clippedEnd returns the end of what clip leaves out, which is where keys differ.
func clippedEnd(text string) string {
	if len(text) <= textLength {
		return ""
	}
	start := max(textLength, len(text)-endLength)
	for back := 1; back < utf8.UTFMax && !utf8.RuneStart(text[start]); back++ {
		start--
	}
	return text[start:]
}
