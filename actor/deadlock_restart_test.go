package actor_test

import (
	"context"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
)

// askShed asks as an OnStop would whose own context has been cancelled.
func askShed(c *cueContext, to cueRef, build func(actor.Reply[int]) cue) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c), time.Minute)
	defer cancel()
	_, err := actor.Ask(ctx, to, build)
	return err
}

// Siblings are recalled youngest first. The wake function of the one in the middle
// holds that up until the youngest is in OnStop.
func TestOnStopAsksASiblingThatIsAboutToBeRecalled(t *testing.T) {
	onStage(t, func(s *stage) {
		var armed atomic.Bool
		asking, asked := make(chan struct{}), make(outcome, 1)
		host := loop.New(loop.WithWake(func() {
			if armed.Swap(false) {
				<-asking
				for range 1000 { // no event tells that the ask waits for the family's lock
					runtime.Gosched()
				}
			}
		}))
		driven := inBackground(func() error { return host.Run(context.Background()) })
		parent := s.spawn("p", actor.WithStrategy(actor.AllForOne))
		oldest, err := actor.SpawnFunc(s.contextOf(parent), func(c *cueContext, q cue) error { return q.do(c) })
		s.ok(err)
		s.castChild(parent, puppet{name: "middle"}, actor.WithLoop(host))
		s.castChild(parent, puppet{name: "youngest", stop: func(c *cueContext, cause error) {
			if cause != nil {
				asked <- askShed(c, oldest, func(r actor.Reply[int]) cue { close(asking); return answer(1).request(r) })
			}
		}})
		failing := s.castChild(parent, puppet{name: "failing"}, restartAtOnce())
		s.inHandler(oldest, func(c *cueContext) error { <-c.Done(); return nil })
		armed.Store(true)
		s.send(failing, failWith(errScripted))
		s.is(<-asked, actor.ErrDeadlock)
		s.ok(s.result(s.asking(oldest, answer(1))))
		s.ok(host.Close())
		s.ok(s.result(driven))
	})
}
