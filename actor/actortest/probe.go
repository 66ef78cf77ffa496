package actortest

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// A Probe is an actor that keeps its messages for the test to read, in order. Its
// methods end the test if their expectation fails, so like [testing.T.Fatal] all but
// Ref belong on the test's goroutine.
type Probe[M any] struct {
	// Timeout is how long to wait for a message. It starts at 10 seconds, or in a
	// simulation at an hour of virtual time.
	Timeout time.Duration

	t     testing.TB
	ref   actor.Ref[M]
	inbox *inbox[M]
	sim   *Sim // or nil
}

// An inbox is a probe's actor.
type inbox[M any] struct {
	mu      sync.Mutex
	unread  []M
	read    int           // how many the test has taken
	arrived chan struct{} // holds a token if unread has grown since the last wait
}

func (in *inbox[M]) Receive(_ *actor.Context[M], msg M) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.unread = append(in.unread, msg)
	select {
	case in.arrived <- struct{}{}:
	default:
	}
	return nil
}

func (in *inbox[M]) waiting() []M {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.unread
}

func (in *inbox[M]) taken() int {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.read
}

func (in *inbox[M]) take() (msg M) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.read++
	msg, in.unread[0], in.unread = in.unread[0], msg, in.unread[1:]
	return msg
}

// NewProbe spawns a probe under p. It ends the test if the spawn fails.
func NewProbe[M any](t testing.TB, p actor.Parent, opts ...actor.Option) *Probe[M] {
	t.Helper()
	in := &inbox[M]{arrived: make(chan struct{}, 1)}
	ref, err := actor.Spawn(p, func() *inbox[M] { return in }, opts...)
	if err != nil {
		t.Fatalf("actortest: NewProbe: %v", err)
	}
	probe := &Probe[M]{Timeout: 10 * time.Second, t: t, ref: ref, inbox: in}
	if sim := simOf(p); sim != nil {
		probe.sim, probe.Timeout = sim, time.Hour
		sim.faults.spare(ref)
		sim.turns.trace.alias(ref.String(), probe.name())
	}
	return probe
}

// Ref returns the address to give to the actors under test.
func (p *Probe[M]) Ref() actor.Ref[M] { return p.ref }

// Next blocks until there is a message, and returns it.
func (p *Probe[M]) Next() M {
	p.t.Helper()
	if !p.await(p.Timeout) {
		p.t.Fatalf("%s: no message #%d within %v%s", p.name(), p.inbox.taken()+1, p.Timeout, p.stopped())
	}
	return p.inbox.take()
}

// Expect blocks until the next messages have come, and checks that they are want,
// in that order, as in [reflect.DeepEqual].
func (p *Probe[M]) Expect(want ...M) {
	p.t.Helper()
	for _, w := range want {
		if !p.await(p.Timeout) {
			p.t.Fatalf("%s: no message #%d within %v%s\nwant: %s", p.name(), p.inbox.taken()+1, p.Timeout, p.stopped(), show(w))
		}
		if got := p.Next(); !reflect.DeepEqual(got, w) {
			p.t.Fatalf("%s: wrong message #%d\n got: %s\nwant: %s%s", p.name(), p.inbox.taken(), show(got), show(w), list("then", p.inbox.waiting()))
		}
	}
}

// ExpectSilence blocks for d, and checks that no message is unread or comes. In
// real time that is only as good as d is long; in virtual time it is exact.
func (p *Probe[M]) ExpectSilence(d time.Duration) {
	p.t.Helper()
	if d <= 0 {
		p.t.Fatalf("%s: ExpectSilence(%v): the duration must be positive", p.name(), d)
	}
	start, endedBefore := time.Now(), hasEnded(p.ref)
	if p.await(d) {
		p.t.Fatalf("%s: want silence for %v, but after %v%s", p.name(), d, time.Since(start).Round(time.Millisecond), list(" got", p.inbox.waiting()))
	}
	if endedBefore {
		p.note("ExpectSilence proves nothing, since the probe had been stopped")
	}
}

// note logs what does not fail the test, in a simulation once for all seeds.
func (p *Probe[M]) note(text string) {
	p.t.Helper()
	if p.sim != nil {
		p.sim.notes.add("%s: %s", p.name(), text)
	} else {
		p.t.Logf("actortest: %s: %s", p.name(), text)
	}
}

// await reports whether a message is there within d.
func (p *Probe[M]) await(d time.Duration) bool {
	deadline := time.NewTimer(d)
	defer deadline.Stop()
	for expired := false; len(p.inbox.waiting()) == 0; {
		if expired {
			return false
		}
		resume := func() {}
		if p.sim != nil {
			resume = p.sim.turns.Hold("end of a wait on " + p.name())
		}
		select {
		case <-p.inbox.arrived:
		case <-deadline.C:
			expired = true
		}
		resume()
	}
	return true
}

func (p *Probe[M]) name() string {
	// Without the package and type of the inbox, which an unnamed actor goes by.
	name := p.ref.String()
	if strings.HasPrefix(name, reflect.TypeOf(p.inbox).String()) {
		return fmt.Sprintf("probe of %v", reflect.TypeFor[M]())
	}
	return fmt.Sprintf("probe %q", name)
}

func (p *Probe[M]) stopped() string {
	if hasEnded(p.ref) {
		return ", and the probe has been stopped"
	}
	return ""
}

// show prints a message so that different ones look different.
func show(msg any) string {
	switch v := reflect.ValueOf(msg); {
	case !v.IsValid():
		return "nil"
	case v.Kind() == reflect.String, v.Kind() == reflect.Bool, v.CanInt(), v.CanUint(), v.CanFloat():
		if v.Type() != reflect.TypeFor[string]() && v.Type() != reflect.TypeFor[int]() {
			return fmt.Sprintf("%T(%#v)", msg, msg)
		}
	}
	return fmt.Sprintf("%#v", msg)
}

// list shows the first few messages, each on a new line.
func list[M any](label string, msgs []M) string {
	const shown = 5
	var b strings.Builder
	for _, msg := range msgs[:min(len(msgs), shown)] {
		fmt.Fprintf(&b, "\n%s: %s", label, show(msg))
		label = "then"
	}
	if len(msgs) > shown {
		fmt.Fprintf(&b, "\n and %d more", len(msgs)-shown)
	}
	return b.String()
}
