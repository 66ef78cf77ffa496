package loop_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/cubby-go/cubby/loop"
)

func TestEdgesKeepsOneValueAndServesBesideTheWakeFunction(t *testing.T) {
	l, wakes := withEdges()
	edges := l.Edges()
	want(t, "the second channel", l.Edges(), edges)
	want(t, "values when idle", len(edges), 0)
	for range 3 { // nobody receives, and no post blocks
		post(t, l, nothing, nothing)
		want(t, "Poll", l.Poll(), 2)
	}
	want(t, "values", len(edges), 1)
	want(t, "wakes", wakes.Load(), 3)
	<-edges
	_ = l.Close()
	select {
	case <-edges:
		t.Error("Close has closed the channel, or sent on it")
	default:
	}
}

func TestEdgesTellsOfWorkThatCameBeforeIt(t *testing.T) {
	l := loop.New()
	post(t, l, nothing, nothing)
	for range 2 {
		want(t, "values", len(l.Edges()), 1)
		<-l.Edges()
		want(t, "values once it is taken", len(l.Edges()), 0)
		want(t, "PollN", l.PollN(1), 1)
	}
	want(t, "values when idle", len(l.Edges()), 0)
}

// As in Bubble Tea, the host's Send blocks until its own loop receives, so a wake function
// that called it from an update would hang.
func TestEdgesServesAHostWhoseSendBlocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, messages, ran := loop.New(), make(chan struct{}), 0
		ctx, cancel := context.WithCancel(t.Context())
		var forwarder sync.WaitGroup
		forwarder.Go(func() {
			_, forward := answering(l, l.Edges(), func() int { messages <- struct{}{}; return 0 })
			forward(ctx)
		})
		var again func()
		again = func() {
			if ran++; ran < 100 {
				post(t, l, again)
			}
		}
		for again(); ran < 100; l.Poll() {
			<-messages
		}
		cancel()
		forwarder.Wait()
	})
}
