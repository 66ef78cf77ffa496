package waits

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/cubby-go/cubby/internal/lifecycle"
	"github.com/cubby-go/cubby/internal/supervise"
)

// ErrDeadlock is exported by package actor.
var ErrDeadlock = errors.New("actor: deadlock")

// There is a search for each way in which an edge appears: a wait gets a new need
// (Await, Move, Share), an actor comes to wait for others (Restarting, Needed), or a pool
// loses a member (CheckPool).

// Await is Set and then Check. w may be nil.
func (w *Wait) Await(need Need, of *supervise.Process) error {
	w.Set(need, of)
	return w.Check()
}

// Move follows the posting of w's request to another actor, or its stashing. from is the
// actor whose handler had it, or nil. If the request has been taken since, Move does
// nothing. w may be nil.
func (w *Wait) Move(from, to *supervise.Process) {
	if w == nil {
		return
	}
	w.mu.Lock()
	moved := !w.committed && !w.shared && w.on.of == from && (from == nil || w.on.need == Return)
	switch {
	case moved:
		w.setTarget(target{need: Receive, of: to})
	case w.shared && from != nil && from != w.on.of && w.on.need == anyAnswer:
		w.setTarget(target{}) // a member has passed it on
	}
	w.mu.Unlock()
	if !moved {
		return
	}
	if (to.Phase() != lifecycle.Running || to.Flags().RestartRequested()) && deadlockOf(w) != nil {
		Restarting(to, true) // first, so that whoever holds up a restart gives way
	}
	_ = w.Check() // the asker hears
}

// Share says that each member of the router's pool gets the request, so that they hold it up only
// together. w may be nil.
func (w *Wait) Share(router *supervise.Process) {
	if w == nil {
		return
	}
	w.mu.Lock()
	if w.shared { // by an outer pool, whose other members may answer too
		w.setTarget(target{})
	} else {
		w.setTarget(target{need: anyAnswer, of: router})
	}
	w.shared = true
	w.mu.Unlock()
	_ = w.Check() // the asker hears
}

// Reached says that the router has offered a shared request to so many of its members. w may be nil.
func (w *Wait) Reached(router *supervise.Process, members int) {
	if w == nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.on.need == anyAnswer && w.on.of == router {
		w.on.reached = members
	}
}

// Restarting follows p's Restart, and fails the waits that hold it up and in turn wait for
// it. The restart has cancelled their handlers' contexts, so these have shed that
// cancellation. withSiblings does the same for p's restart group.
func Restarting(p *supervise.Process, withSiblings bool) {
	var b blockers
	if b.ofMovingOn(p); withSiblings {
		for _, sibling := range p.Group() {
			b.ofMovingOn(sibling)
		}
	}
	check(b.waits)
}

// Needed follows another actor's coming to need p's end: by pausing for it, or by being the
// ancestor of a new actor on a loop.
func Needed(p *supervise.Process) {
	var b blockers
	b.ofEnd(p)
	check(b.waits)
}

func check(waits []*Wait) {
	for _, w := range waits {
		_ = w.Check() // the waiter hears
	}
}

// Check fails w if it is on a cycle, and returns that error. If w cannot be failed, the
// next wait of each such cycle is. w may be nil.
func (w *Wait) Check() error {
	for w != nil {
		d := deadlockOf(w)
		if d == nil {
			break
		}
		victim := slices.IndexFunc(d.cycle, (*Wait).breakable)
		if victim < 0 {
			break
		}
		if err := d.breakAt(victim); err != nil && victim == 0 {
			return err
		}
	}
	return nil
}

// breakAt fails one wait of the cycle, unless the deadlock has gone. Several searches may
// have found it, so they take turns, and only the first fails anyone.
func (d *deadlock) breakAt(victim int) error {
	for _, w := range d.all {
		if w.breakable() {
			w.outcome.CatchUp()
		}
	}
	for _, r := range registriesOf(d.all) {
		r.breaking.Lock()
		defer r.breaking.Unlock()
	}
	path := slices.Concat(d.cycle[victim:], d.cycle[:victim])
	err := describe(path) // first, so that holds vouches for it
	if !d.holds() {
		return nil
	}
	path[0].outcome.Fail(err)
	return err
}

// registriesOf puts them in an order that all agree on, since a cycle may span systems.
func registriesOf(path []*Wait) (all []*Registry) {
	for _, w := range path {
		all = append(all, actorOf(w.who).Waits())
	}
	slices.SortFunc(all, func(a, b *Registry) int {
		return cmp.Compare(reflect.ValueOf(a).Pointer(), reflect.ValueOf(b).Pointer())
	})
	return slices.Compact(all)
}

// describedWaits keeps the error for a long cycle short.
const describedWaits = 16

func describe(path []*Wait) error {
	var text strings.Builder
	text.WriteString(path[0].who.String())
	for i, w := range path {
		if i == describedWaits {
			fmt.Fprintf(&text, ", and so on through %d more back to %s", len(path)-i, path[0].who)
			break
		}
		if i > 0 {
			text.WriteString(", which")
		}
		on, blocker := w.target().of, path[(i+1)%len(path)].who
		fmt.Fprintf(&text, " %s %s", w.verb, on)
		switch {
		case blocker == on:
		case on != nil && blocker.Parent() == on && poolOf(on) != nil:
			fmt.Fprintf(&text, ", whose members are all held up, among them %s", blocker)
		default:
			fmt.Fprintf(&text, ", which gets no turn before %s", blocker)
		}
	}
	return fmt.Errorf("%w: %s", ErrDeadlock, text.String())
}
