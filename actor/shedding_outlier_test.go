package actor_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// A crowd is callers whose requests are under way.
type crowd struct {
	sync.WaitGroup
	s     *stage
	to    cueRef
	calls bool
}

// request returns once the request waits or has begun. It must succeed if wanted is set.
func (c *crowd) request(takes, timeout time.Duration, wanted bool) {
	c.Go(func() {
		ctx, cancel := context.WithTimeout(context.Background(), timeout)
		defer cancel()
		if err := (load{honours: true, calls: c.calls}).request(ctx, c.to, takes); wanted {
			c.s.ok(err)
		}
	})
	c.s.pass(0)
}

// outlier hangs until its deadline, after a wait behind a message.
func (c *crowd) outlier(waits time.Duration) {
	c.s.send(c.to, perform(func(*cueContext) { time.Sleep(waits) }))
	c.request(time.Hour, time.Second, false)
}

func TestOutliersAreNotTakenForOverload(t *testing.T) {
	const ms = time.Millisecond
	troubles := map[string]func(*crowd){ // each ends a second after it has returned
		"one":             func(c *crowd) { c.outlier(ms) },
		"one that waited": func(c *crowd) { c.outlier(300 * ms) },
		"a few that waited": func(c *crowd) {
			for range 3 {
				c.outlier(400 * ms)
				c.s.pass(time.Second)
			}
			c.outlier(400 * ms)
		},
		"a few behind each other": func(c *crowd) {
			for range 3 {
				c.request(time.Hour, time.Second, false)
				c.s.pass(500 * ms)
			}
			c.request(time.Hour, time.Second, false)
		},
		"many that did not wait": func(c *crowd) {
			for range 10 {
				c.outlier(ms)
				c.s.pass(time.Second)
			}
			c.outlier(300 * ms)
		},
		"others expire behind it": func(c *crowd) {
			c.outlier(300 * ms)
			for i := range 100 {
				c.request(10*ms, time.Duration(i+1)*9*ms, false)
			}
		},
		"a patient caller's": func(c *crowd) {
			c.request(time.Hour, time.Minute, false)
			c.request(10*ms, 59*time.Second, false)
			c.s.pass(59 * time.Second)
			c.request(10*ms, 500*ms, false)
		},
	}
	burst := func(n int, takes time.Duration, timeouts ...time.Duration) func(*crowd) {
		return func(c *crowd) {
			for i := range n {
				c.request(takes, timeouts[i%len(timeouts)], true)
			}
		}
	}
	bursts := map[string]struct {
		after time.Duration
		come  func(*crowd)
	}{
		"later":                   {6 * time.Second, burst(60, 10*ms, time.Second)},
		"right after":             {time.Second, burst(60, 10*ms, time.Second)},
		"behind it":               {650 * ms, burst(60, 10*ms, time.Second)},
		"that just fits":          {time.Second, burst(99, 10*ms, time.Second)},
		"of slower requests":      {time.Second, burst(15, 60*ms, time.Second)},
		"with different timeouts": {time.Second, burst(60, 10*ms, 700*ms, time.Second, 10*time.Second)},
	}
	cases := map[string]func(*stage){}
	for trouble, cause := range troubles {
		for name, b := range bursts {
			for _, calls := range []bool{false, true} {
				cases[fmt.Sprint(trouble, "/burst ", name, "/calls ", calls)] = func(s *stage) {
					c := &crowd{s: s, to: s.spawn("a", actor.WithShedding()), calls: calls}
					cause(c)
					s.pass(b.after)
					b.come(c)
					c.Wait()
					s.pass(time.Minute)
					s.dead.take()
				}
			}
		}
	}
	scenes(t, cases, func(s *stage, play func(*stage)) { play(s) })
}

func TestOverloadIsStillShedWhenRequestsBecomeSlowerOrQuicker(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a", actor.WithShedding())
		for _, name := range []string{"even", "half the deadline", "one in ten slow"} {
			answered, _ := load{times: serviceTimes()[name], factor: 4, honours: true, timeout: 100 * time.Millisecond}.offer(s, a, 1)
			if answered < 0.9 {
				s.Errorf("%s: %.0f%% of the capacity was answered in time", name, 100*answered)
			}
		}
	})
}
