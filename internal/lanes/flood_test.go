package lanes

import (
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/cubby-go/cubby/internal/gauge"
	"github.com/cubby-go/cubby/internal/spin"
)

// A meterTrial feeds a meter windows of a quarter of a millisecond.
type meterTrial struct {
	floodMeter
	floodTime gauge.Gauge
}

const trialWindow = 250 * time.Microsecond

func newMeterTrial() *meterTrial {
	m := new(meterTrial)
	m.floodTime.Set(uint64(firstFloodTime))
	return m
}

func (m *meterTrial) window(work int, crowded bool) (hold bool) {
	m.turns, m.work = windowTurns, work
	m.held = m.judge(trialWindow, crowded, &m.floodTime)
	return m.held
}

// untilHold returns how long a flood lasts before its first hold.
func (m *meterTrial) untilHold() time.Duration {
	lasted := trialWindow
	for !m.window(1000, true) {
		lasted += trialWindow
	}
	return lasted
}

func TestOnlyAnUnbrokenFloodOfCheapWorkIsHeld(t *testing.T) {
	for name, next := range map[string]func(m *meterTrial, i int) bool{
		"dear work":      func(m *meterTrial, _ int) bool { return m.window(300, true) },
		"nobody waiting": func(m *meterTrial, _ int) bool { return m.window(1000, false) },
		"short bursts":   func(m *meterTrial, i int) bool { return m.window(1000, i%10 != 0) },
	} {
		for m, i := newMeterTrial(), 0; i < 1000; i++ {
			if next(m, i) {
				t.Fatalf("%s: window %d led to a hold", name, i)
			}
		}
	}
}

func TestHoldsThatDoNotPayBecomeRare(t *testing.T) {
	m := newMeterTrial()
	for _, want := range []time.Duration{4, 32, 256, 2000, 2000} {
		if got := m.untilHold(); got != want*time.Millisecond {
			t.Fatalf("held after %v, want %d ms", got, want)
		}
		if m.window(1000, true) {
			t.Fatal("went on holding, with no gain")
		}
	}
}

func TestAHoldThatGathersGetsTimeToPay(t *testing.T) {
	const work = gathered * windowTurns
	for _, pays := range []bool{false, true} {
		m := newMeterTrial()
		for held := false; !held; {
			held = m.window(work, true)
		}
		for i := range unpaidHolds {
			if !m.window(work, true) {
				t.Fatalf("gave up after hold %d", i+1)
			}
		}
		last := work
		if pays {
			last *= 2
		}
		if held := m.window(last, true); held != pays {
			t.Errorf("the last hold paid: %v; another follows: %v", pays, held)
		}
	}
}

func TestTheEndOfAFloodDoesNotCountAgainstTheNext(t *testing.T) {
	m := newMeterTrial()
	m.untilHold()
	for range 3 {
		if !m.window(5000, false) {
			t.Fatal("stopped holding, although it paid")
		}
		if m.window(1, false) {
			t.Fatal("went on holding after the flood")
		}
		if got := m.untilHold(); got != minFloodTime {
			t.Fatalf("the next flood was held after %v, want %v", got, minFloodTime)
		}
	}
}

func TestATurnThatBlocksInAFloodHoldsUpNobody(*testing.T) {
	s := NewScheduler()
	defer s.Close()
	for i := range s.lanes {
		s.lanes[i].floodedUntil.Set(uint64(24 * time.Hour))
	}
	var all sync.WaitGroup
	const runnables = 50 // too few for a window to end
	all.Add(runnables)
	for range runnables {
		r := &Runnable{Runner: turnFunc(func() { all.Done(); all.Wait() })}
		s.Register(r)
		r.Wake()
	}
	all.Wait()
}

func TestALaneThatSlowsDownIsNoLongerFlooded(t *testing.T) {
	s := NewScheduler()
	defer s.Close()
	l := &s.lanes[0]
	l.floodedUntil.Set(uint64(24 * time.Hour))
	l.mode.Store(0)
	defer l.mode.Store(parked)
	var worker sync.WaitGroup
	worker.Go(func() {
		for l.flooded() { // a piece of work takes far longer than floodWork
			for range 50 {
				spin.Pause()
			}
			l.turns.Add(1)
			l.done.Add(1)
			runtime.Gosched()
		}
	})
	l.sleepThroughFlood(nil)
	if l.flooded() {
		t.Error("the standby returned, and left the lane flooded")
		l.floodedUntil.Set(0)
	}
	worker.Wait()
}
