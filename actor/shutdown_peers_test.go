package actor_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// A saver's OnStop takes some time, and counts as saved if its context lasts that long.
type saver struct {
	takes time.Duration
	saved atomic.Int64
}

func (v *saver) puppet() puppet {
	return puppet{stop: func(c *cueContext, _ error) {
		select {
		case <-time.After(v.takes):
			v.saved.Add(1)
		case <-c.Done():
		}
	}}
}

// A peerMaker spawns n of p under one parent, and returns that and them, oldest first.
type peerMaker func(s *stage, n int, p puppet, opts ...actor.Option) (actor.AnyRef, []cueRef)

func keyedPeers(s *stage, n int, p puppet, opts ...actor.Option) (_ actor.AnyRef, members []cueRef) {
	set, err := actor.SpawnKeyed(s.System, func(int) *puppet { return s.instance(p) }, opts...)
	s.ok(err)
	for key := range n {
		if err := set.Send(key, cue{}); err != nil {
			s.Fatal(err)
		}
	}
	synctest.Wait()
	for _, member := range set.All() {
		members = append(members, member)
	}
	return set, members
}

func pooledPeers(routing actor.Routing[cue]) peerMaker {
	return func(s *stage, n int, p puppet, opts ...actor.Option) (actor.AnyRef, []cueRef) {
		var members record[cueRef]
		p.start = func(c *cueContext) error { members.add(c.Self()); return nil }
		pool, err := actor.SpawnPool(s.System, n, routing, func() *puppet { return s.instance(p) }, opts...)
		s.ok(err)
		return pool, members.take()
	}
}

func childPeers(s *stage, n int, p puppet, opts ...actor.Option) (_ actor.AnyRef, children []cueRef) {
	parent := s.spawn("parent", opts...)
	c := s.contextOf(parent)
	for range n {
		child, err := actor.Spawn(c, func() *puppet { return s.instance(p) })
		s.ok(err)
		children = append(children, child)
	}
	return parent, children
}

func dealingRoutings() map[string]actor.Routing[cue] {
	return map[string]actor.Routing[cue]{
		"RoundRobin": actor.RoundRobin[cue](), "ByKey": actor.ByKey(cue.String), "Broadcast": actor.Broadcast[cue](),
	}
}

func setsAndPools() map[string]peerMaker {
	all := map[string]peerMaker{"keyed": keyedPeers}
	for name, routing := range dealingRoutings() {
		all[name] = pooledPeers(routing)
	}
	return all
}

func allPeers() map[string]peerMaker {
	all := setsAndPools()
	all["children"] = childPeers
	return all
}

func TestTenThousandKeysAllSaveWithDefaultOptions(t *testing.T) {
	onStage(t, func(s *stage) {
		v := &saver{takes: 20 * time.Millisecond}
		keyedPeers(s, 10_000, v.puppet())
		s.ok(s.shutdownWithin(30 * time.Second))
		wantEqual(s, "saved", v.saved.Load(), 10_000)
	})
}

func TestPeersStopOneByOneUntilHalfTime(t *testing.T) {
	scenes(t, setsAndPools(), func(s *stage, spawn peerMaker) {
		v := &saver{takes: 2 * time.Second}
		spawn(s, 100, v.puppet())
		spawn(s, 100, v.puppet()) // so that the older is reached only after half time
		done := inBackground(func() error { return s.shutdownWithin(30 * time.Second) })
		for _, want := range []struct{ after, saved int64 }{{15, 7}, {2, 93}, {2, 100}} {
			s.pass(time.Duration(want.after) * time.Second)
			wantEqual(s, "saved", v.saved.Swap(0), want.saved)
		}
		s.ok(s.result(done))
	})
}

func TestRescueReachesSetsWithinSets(t *testing.T) {
	onStage(t, func(s *stage) {
		v := &saver{takes: time.Second}
		keyedPeers(s, 30, puppet{start: func(c *cueContext) error {
			return errorOf(actor.SpawnPool(c, 30, actor.RoundRobin[cue](), func() *puppet { return s.instance(v.puppet()) }))
		}})
		s.ok(s.shutdownWithin(10 * time.Second))
		wantEqual(s, "saved", v.saved.Load(), 900)
	})
}

func TestRescueKeepsTheOrderOfChildrenAndAGivenLimit(t *testing.T) {
	scenes(t, map[string]func(*stage, puppet){
		"children": func(s *stage, p puppet) { childPeers(s, 20, p) },
		"limit":    func(s *stage, p puppet) { keyedPeers(s, 20, p, actor.WithConcurrentStop(1)) },
	}, func(s *stage, spawn func(*stage, puppet)) {
		v := &saver{takes: 2 * time.Second}
		spawn(s, v.puppet())
		s.is(s.shutdownWithin(11*time.Second), context.DeadlineExceeded)
		wantEqual(s, "saved", v.saved.Load(), 5)
	})
}

func TestConcurrentStopTakesTheNewestNAtATime(t *testing.T) {
	for limit, atOnce := range map[int]int{1: 1, 3: 3, 0: 12, 1000: 12} {
		t.Run(fmt.Sprint(limit), func(t *testing.T) {
			scenes(t, allPeers(), func(s *stage, spawn peerMaker) {
				parent, peers := spawn(s, 12, (&saver{takes: time.Second}).puppet(), actor.WithConcurrentStop(limit))
				parent.Stop()
				for left := len(peers) - atOnce; left >= 0; left -= atOnce {
					s.expectAlive(parent)
					s.pass(time.Second)
					for i, peer := range peers {
						wantEqual(s, fmt.Sprint("end of ", i), isClosed(peer.Done()), i >= left)
					}
				}
				s.expectEnded(parent, nil)
			})
		})
	}
}

func TestConcurrentStopKeepsItsLimitWhenOthersEndOutOfTurn(t *testing.T) {
	scenes(t, allPeers(), func(s *stage, spawn peerMaker) {
		v := &saver{takes: time.Second}
		parent, peers := spawn(s, 8, v.puppet(), actor.WithConcurrentStop(2))
		parent.Stop()
		synctest.Wait()
		peers[5].Kill() // next in line
		peers[0].Kill()
		for range 3 {
			s.pass(time.Second)
			wantEqual(s, "saved", v.saved.Swap(0), 2)
		}
		s.expectEnded(parent, nil)
	})
}

func TestConcurrentStopOfASetIsNotForItsMembersChildren(t *testing.T) {
	scenes(t, setsAndPools(), func(s *stage, spawn peerMaker) {
		set, members := spawn(s, 1, puppet{}, actor.WithConcurrentStop(0))
		child := (&saver{takes: time.Second}).puppet()
		for _, child.name = range []string{"a", "b", "c"} {
			s.castChild(members[0], child)
		}
		set.Stop()
		s.expectEndAfter(3*time.Second, set)
	})
}

func TestStuckPeerCostsTheOthersNothing(t *testing.T) {
	play := func(opts ...actor.Option) func(*stage, peerMaker) {
		return func(s *stage, spawn peerMaker) {
			v := &saver{takes: time.Second}
			_, peers := spawn(s, 10, v.puppet(), opts...)
			s.hold(peers[9])
			s.mentions(s.shutdownWithin(30*time.Second), peers[9].String()+" (in a handler)")
			wantEqual(s, "saved", v.saved.Load(), 9)
		}
	}
	t.Run("rescue", func(t *testing.T) { scenes(t, setsAndPools(), play()) })
	t.Run("two", func(t *testing.T) { scenes(t, allPeers(), play(actor.WithConcurrentStop(2))) })
	t.Run("all", func(t *testing.T) { scenes(t, allPeers(), play(actor.WithConcurrentStop(0))) })
}

func TestRouterThatWaitsForAStuckMemberLetsTheOthersStop(t *testing.T) {
	for after, opt := range map[time.Duration]actor.Option{
		time.Second: actor.WithConcurrentStop(0), 3 * time.Second: actor.WithConcurrentStop(2), 16 * time.Second: actor.WithName("rescued"),
	} {
		scenes(t, dealingRoutings(), func(s *stage, routing actor.Routing[cue]) {
			v := &saver{takes: time.Second}
			ref, members := pooledPeers(routing)(s, 4, v.puppet(), actor.WithCapacity(2), opt)
			release := s.hold(members[3])
			var handled atomic.Int64
			accepted := int64(0)
			for ref.(cueRef).Send(cue{fmt.Sprint(accepted), func(*cueContext) error { handled.Add(1); return nil }}) == nil {
				accepted++
				synctest.Wait()
			}
			done := inBackground(func() error { return s.shutdownWithin(30 * time.Second) })
			s.pass(after)
			wantEqual(s, "saved", v.saved.Load(), 3)
			release()
			s.ok(<-done)
			if strings.Contains(s.Name(), "Broadcast") {
				accepted *= 4
			}
			wantEqual(s, "handled", handled.Load(), accepted)
		})
	}
}

// On one processor a goroutine that spins runs until Go pre-empts it, and only then can
// another see it. One that merely passes through is next to never seen.
func TestShutdownAfterAProducerDoesNotSpinInThePool(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	const rounds = 20
	dump, spun := make([]byte, 1<<20), 0
	spinning := func() bool {
		for stack := range strings.SplitSeq(string(dump[:runtime.Stack(dump, true)]), "\n\n") {
			if strings.Contains(stack, "[runnable") && strings.Contains(stack, "/ants/") && strings.Contains(stack, ").shutDown(") {
				return true
			}
		}
		return false
	}
	for range rounds {
		s := offStage(t)
		group := s.Producers(t.Context())
		group.Go(func(context.Context) error { return nil })
		s.ok(group.Wait())
		done, seen := make(outcome, 1), false
		go func() { done <- s.Shutdown(t.Context()) }()
		for ; len(done) == 0; runtime.Gosched() {
			seen = seen || spinning()
		}
		if s.ok(<-done); seen {
			spun++
		}
	}
	if spun > rounds/2 {
		t.Errorf("%d of %d shutdowns were pre-empted inside the pool", spun, rounds)
	}
}

func TestStuckMembersDoNotUseUpAConcurrentStop(t *testing.T) {
	const size, limit = 500, 8
	for name, c := range map[string]struct {
		stuck      func(fromNewest int) bool
		delay      time.Duration // before the set's turn comes
		saved      int64
		keepsLimit bool
	}{
		"as many as the limit": {func(i int) bool { return i%10 == 9 && i < 80 }, 0, 492, true},
		"all but one seat":     {func(i int) bool { return i < 7 }, 0, 493, true},
		"many more":            {func(i int) bool { return i%5 == 0 }, 0, 400, false},
		"after half time":      {func(i int) bool { return i < 8 }, 20 * time.Second, 492, false},
	} {
		t.Run(name, func(t *testing.T) {
			scenes(t, setsAndPools(), func(s *stage, spawn peerMaker) {
				var saving, most atomic.Int64
				v := &saver{takes: 50 * time.Millisecond}
				_, peers := spawn(s, size, puppet{stop: func(c *cueContext, cause error) {
					if c.Err() == nil {
						most.Store(max(most.Load(), saving.Add(1)))
						defer saving.Add(-1)
					}
					v.puppet().stop(c, cause)
				}}, actor.WithConcurrentStop(limit))
				for i, peer := range peers {
					if c.stuck(size - 1 - i) {
						s.hold(peer)
					}
				}
				s.cast(puppet{name: "newer", stop: func(*cueContext, error) { time.Sleep(c.delay) }})
				s.is(s.shutdownWithin(30*time.Second), context.DeadlineExceeded)
				wantEqual(s, "saved", v.saved.Load(), c.saved)
				wantEqual(s, "the others have kept the limit", most.Load() <= limit, c.keepsLimit)
			})
		})
	}
}

func TestASecondShutdownTakesNobodyForStuck(t *testing.T) {
	onStage(t, func(s *stage) {
		v := &saver{takes: time.Second}
		keyedPeers(s, 200, v.puppet(), actor.WithConcurrentStop(8))
		first := inBackground(func() error { return s.shutdownWithin(30 * time.Second) })
		began := time.Now()
		s.ok(errors.Join(s.shutdownWithin(30*time.Second), <-first))
		wantEqual(s, "the time for eight at once", time.Since(began), 25*time.Second)
	})
}
