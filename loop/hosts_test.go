package loop_test

import (
	"context"
	"maps"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/loop"
)

// A host makes a loop, and a function that drives it until ctx ends. It polls only when told to.
type host func(t *testing.T) (l *loop.Loop, drive func(ctx context.Context))

func answering(l *loop.Loop, edges <-chan struct{}, poll func() int) (*loop.Loop, func(context.Context)) {
	return l, func(ctx context.Context) {
		for ctx.Err() == nil {
			select {
			case <-edges:
				poll()
			case <-ctx.Done():
			}
		}
	}
}

func running(l *loop.Loop) (*loop.Loop, func(context.Context)) {
	return l, func(ctx context.Context) { _ = l.Run(ctx) }
}

// virtualHosts are those that let the time of a synctest bubble pass.
func virtualHosts() map[string]host {
	return map[string]host{
		"Run": func(*testing.T) (*loop.Loop, func(context.Context)) { return running(loop.New()) },
		"RunUntilIdle": func(*testing.T) (*loop.Loop, func(context.Context)) {
			l := loop.New()
			l.Hold()
			return l, func(ctx context.Context) { _ = l.RunUntilIdle(ctx) }
		},
		"wake and Poll": func(*testing.T) (*loop.Loop, func(context.Context)) {
			edges := make(chan struct{}, 1000)
			l := loop.New(loop.WithWake(func() { edges <- struct{}{} }))
			return answering(l, edges, l.Poll)
		},
		"Edges and PollN": func(*testing.T) (*loop.Loop, func(context.Context)) {
			l := loop.New()
			return answering(l, l.Edges(), func() int { return l.PollN(1) })
		},
		"Edges and PollFor": func(*testing.T) (*loop.Loop, func(context.Context)) {
			l := loop.New()
			return answering(l, l.Edges(), func() int { return l.PollFor(1) })
		},
	}
}

func allHosts() map[string]host {
	all := virtualHosts()
	all["thread"] = func(*testing.T) (*loop.Loop, func(context.Context)) { return running(loop.New(loop.WithThread())) }
	maps.Copy(all, descriptorHosts())
	return all
}

// start drives a new loop in the background until the test ends.
func (h host) start(t *testing.T) *loop.Loop {
	l, drive := h(t)
	var driver sync.WaitGroup
	driver.Go(func() { drive(t.Context()) })
	t.Cleanup(func() { driver.Wait(); _ = l.Close() })
	return l
}
