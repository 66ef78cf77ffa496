package scenario

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/interleave/sim"
)

// explorerScenarios test the rewriting and the stand-ins, on programs whose
// possible results are known from the language.
func explorerScenarios() []Scenario {
	return []Scenario{
		{Name: "self/store-buffer", Bound: exhaustive, Main: storeBuffer, Outcomes: []string{"0 1", "1 0", "1 1"}},
		{Name: "self/select", Bound: exhaustive, Main: selectForms, Outcomes: []string{"a 1 true", "b 0 false", "default"}},
		{Name: "self/rendezvous", Bound: exhaustive, Main: rendezvous, Outcomes: []string{"taken", "nobody there"}},
		{Name: "self/pipeline", Bound: exhaustive, Main: pipeline},
		{Name: "self/timer", Bound: exhaustive, Main: timerAgainstStop, Outcomes: []string{"fired", "stopped"}},
		{Name: "self/timeout", Bound: exhaustive, Main: timeoutAgainstCancel, Outcomes: []string{"context canceled", "context deadline exceeded"}},
		{Name: "self/cond", Bound: exhaustive, Main: condition},
		{Name: "self/polite-spin", Bound: exhaustive, Main: func() { spin(runtime.Gosched) }},
		{Name: "self/rude-spin", Bound: 1, Main: func() { spin(func() {}) }, Fails: "livelock"},
		{Name: "self/lock-order", Bound: 1, Main: lockOrder, Fails: "deadlock"},
		{Name: "self/unpublished", Bound: 0, Main: unpublished, Fails: "visibility"},
		{Name: "self/late-write", Bound: 1, Main: lateWrite, Fails: "before the value"},
		{Name: "self/panic", Bound: 0, Main: func() { go panic("on purpose") }, Fails: "panic: on purpose"},
		{Name: "self/unmodelled", Bound: 0, Main: func() { time.NewTicker(time.Second) }, Fails: "time.NewTicker is not modelled"},
	}
}

func storeBuffer() {
	var a, b, sawA, sawB int32
	sim.Together(
		func() { atomic.StoreInt32(&a, 1); sawB = atomic.LoadInt32(&b) },
		func() { atomic.AddInt32(&b, 1); sawA = atomic.LoadInt32(&a) })
	sim.Outcome(fmt.Sprint(sawA, sawB))
}

func selectForms() {
	a, b := make(chan int, 1), make(chan int)
	var none chan int
	go func(v int) { a <- v }(1)
	go close(b)
	var v int
	var ok bool
	select {
	case v, ok = <-a:
		sim.Outcome(fmt.Sprint("a ", v, ok))
	case v, ok := <-b:
		sim.Outcome(fmt.Sprint("b ", v, ok))
	case none <- 1:
		sim.Outcome("nil channel")
	default:
		sim.Outcome("default")
	}
}

func rendezvous() {
	c := make(chan int)
	var before sim.Payload
	go func() {
		before.Write()
		if v, ok := <-c; ok {
			check(v == 7, "received %d", v)
		}
	}()
	select {
	case c <- 7:
		sim.Outcome("taken")
		before.Read() // a receive happens before the unbuffered send completes
	default:
		sim.Outcome("nobody there")
		close(c)
	}
}

func pipeline() {
	var l ledger
	c := make(chan int, 1)
	var producers sync.WaitGroup
	post := func(v int) error { c <- v; return nil }
	producers.Go(l.sender(post, 1, 2))
	producers.Go(l.sender(post, 3))
	go func() { producers.Wait(); close(c) }()
	for v := range c {
		l.receive(v)
	}
	l.balance()
}

func timerAgainstStop() {
	fired := false
	stopped := time.AfterFunc(time.Second, func() { fired = true }).Stop()
	sim.Quiesce()
	check(fired != stopped, "fired is %t and Stop returned %t", fired, stopped)
	sim.Outcome(map[bool]string{true: "fired", false: "stopped"}[fired])
}

func timeoutAgainstCancel() {
	parent, cancelParent := context.WithCancel(context.Background())
	ctx, cancel := context.WithTimeout(parent, time.Second)
	defer cancel()
	go cancelParent()
	<-ctx.Done()
	sim.Outcome(context.Cause(ctx).Error())
}

func condition() {
	var mu sync.Mutex
	changed, count := sync.Cond{L: &mu}, 0
	arrive := func() {
		mu.Lock()
		defer mu.Unlock()
		count++
		for changed.Broadcast(); count < 3; {
			changed.Wait()
		}
	}
	sim.Together(arrive, arrive, arrive)
}

func spin(pause func()) {
	var flag atomic.Bool
	wait := func() {
		for !flag.Load() {
			pause()
		}
	}
	sim.Together(wait, wait, func() { flag.Store(true) })
}

func lockOrder() {
	var a, b sync.Mutex
	both := func(first, second *sync.Mutex) func() {
		return func() {
			first.Lock()
			defer first.Unlock()
			second.Lock()
			defer second.Unlock()
		}
	}
	sim.Together(both(&a, &b), both(&b, &a))
}

func lateWrite() {
	var flag atomic.Bool
	value := 0
	sim.Together(
		func() { flag.Store(true); value = 1 },
		func() { check(!flag.Load() || value == 1, "the flag was set before the value") })
}

// The write comes first in time, but a load publishes nothing.
func unpublished() {
	var body sim.Payload
	var flag atomic.Bool
	sim.Together(func() { body.Write(); flag.Load() }, func() { flag.Swap(true); body.Read() })
}
