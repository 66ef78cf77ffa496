// Package scenario holds small concurrent programs that use Cubby's public API
// and check its promises. They are ordinary Go, but run only once rewritten.
//
// A lost wake-up needs no check: it leaves a goroutine blocked. Variables that
// goroutines share must be ordered by happens-before, as in any Go program, or
// the explorer may take different states for one.
package scenario

import (
	"errors"
	"slices"

	"github.com/cubby-go/cubby/internal/interleave/sim"
)

// A Scenario is a program and how far to explore it.
type Scenario struct {
	Name     string
	Bound    int // on pre-emptions and quirks, or sim.Exhaustive
	Main     func()
	Procs    int
	Outcomes []string // exactly those that its executions must report between them
	Fails    string   // in a test of the explorer itself, part of the failure it must find
}

// A Request asks the child process for one exploration, or for one replay.
type Request struct {
	Scenario string
	Bound    int
	Limit    int
	Bug      string
	Schedule string
}

const exhaustive = sim.Exhaustive

// All returns the scenarios. The slowest come first, to fill the cores evenly.
func All() []Scenario {
	return slices.Concat(actorScenarios(), drainScenarios(), idleScenarios(), lineScenarios(), callScenarios(), laneScenarios(), loopScenarios(),
		slotScenarios(), urgentScenarios(), limitScenarios(), mailboxScenarios(), queueScenarios(), wakerScenarios(), explorerScenarios())
}

func check(ok bool, format string, args ...any) {
	if !ok {
		sim.Failf("wrong result: "+format, args...)
	}
}

func must(err error) { check(err == nil, "unexpected error: %v", err) }

// either reports the outcome of a call that may succeed or fail with refusal.
func either(err, refusal error) {
	if err == nil {
		sim.Outcome("accepted")
		return
	}
	check(errors.Is(err, refusal), "got %v, want nil or %v", err, refusal)
	sim.Outcome("refused")
}

func acceptedOrRefused() []string { return []string{"accepted", "refused"} }

// A ledger checks the promises that hold for all messages. Those that are
// accepted arrive once, the others never. They arrive one at a time, with their
// senders' writes visible. If one send happens before another, it arrives first.
//
// Messages are numbers from 1, so that an empty cell is not mistaken for one.
type ledger struct {
	entries  [10]entry
	consumer sim.Payload
	got      []int
}

type entry struct {
	body, sent sim.Payload
	accepted   bool
	follows    uint // a bit for each message that must arrive first
}

// send sends vs, in that order, with one call of post.
func (l *ledger) send(post func() error, vs ...int) error {
	var earlier uint
	for v := range l.entries {
		if l.entries[v].sent.Visible() {
			earlier |= 1 << v
		}
	}
	for _, v := range vs {
		l.entries[v].body.Write()
		l.entries[v].follows = earlier
		earlier |= 1 << v
	}
	err := post()
	if err == nil {
		for _, v := range vs {
			l.entries[v].accepted = true
			l.entries[v].sent.Write()
		}
	}
	return err
}

// sender returns a goroutine's body that sends each of vs, which must be accepted.
func (l *ledger) sender(post func(int) error, vs ...int) func() {
	return func() {
		for _, v := range vs {
			must(l.sendOne(post, v))
		}
	}
}

func (l *ledger) sendOne(post func(int) error, v int) error {
	return l.send(func() error { return post(v) }, v)
}

func (l *ledger) receive(v int) {
	check(v > 0 && v < len(l.entries), "received %d, which nobody sent", v)
	check(!l.has(v), "received %d twice", v)
	l.consumer.Write()
	l.entries[v].body.Read()
	l.got = append(l.got, v)
}

// balance checks the ledger once everything has ended.
func (l *ledger) balance() {
	l.balanceUnordered()
	var later uint
	for _, v := range slices.Backward(l.got) {
		check(l.entries[v].follows&later == 0, "received %v: %d is out of order", l.got, v)
		later |= 1 << v
	}
}

func (l *ledger) balanceUnordered() {
	for v, e := range l.entries {
		arrived := l.has(v)
		check(arrived || !e.accepted, "received %v: %d was accepted and is lost", l.got, v)
		check(e.accepted || !arrived, "received %v, although %d was refused", l.got, v)
	}
}

func (l *ledger) has(v int) bool { return slices.Contains(l.got, v) }
