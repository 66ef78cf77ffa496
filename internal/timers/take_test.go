package timers_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/internal/timers"
)

// takeAll is one round of an owner.
func takeAll(q *timers.Queue) {
	now, more := q.Due()
	for more {
		var fire func()
		fire, more = q.Take(now)
		fire()
	}
	q.Resume()
}

func TestOwnerIsToldOnceUntilItResumes(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		told := make(chan struct{}, 10)
		r.OnDue = func() { told <- struct{}{} }
		a := r.start("a", time.Second)
		r.start("b", 2*time.Second)
		r.start("c", time.Hour)
		r.pass(time.Minute)
		a.Stop()
		r.start("d", 0)
		r.pass(time.Minute)
		want(t, "told", len(told), 1)
		takeAll(&r.Queue)
		r.pass(time.Hour, "b@2m0s", "d@2m0s")
		want(t, "told after Resume", len(told), 2)
		takeAll(&r.Queue)
		r.pass(time.Hour, "c@1h2m0s")
		want(t, "wake-ups", r.wakeUps.Load(), 2)
	})
}

func TestAnOwnersEmptyQueueHasNoRuntimeTimer(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.OnDue = func() {}
		later := r.start("stopped by another", time.Minute)
		r.Start(new(timers.Timer), 0, func() { later.Stop() })
		takeAll(&r.Queue)
		r.pass(time.Hour)
		later = r.start("stopped before the owner has answered", time.Minute)
		r.start("due", 0).Stop()
		later.Stop()
		r.pass(time.Hour)
		want(t, "wake-ups", r.wakeUps.Load(), 0)
	})
}

// The heap grows to several pages and shrinks again, twice.
func TestRandomTimersComeOutSorted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		seed := rand.Uint64()
		t.Log("seed", seed)
		random, q := rand.New(rand.NewPCG(seed, 0)), timers.Queue{OnDue: func() {}}
		for range 2 {
			const n = 6000
			var all [n]timers.Timer
			var got []int
			expected := map[int]bool{}
			var keys [n]int // the delay, and then the order
			for i := range n {
				d := random.IntN(500)
				keys[i] = d*n + i
				expected[keys[i]] = true
				q.Start(&all[i], time.Duration(d), func() { got = append(got, keys[i]) })
				if j := random.IntN(i + 1); random.IntN(3) == 0 {
					all[j].Stop()
					delete(expected, keys[j])
				}
			}
			time.Sleep(time.Second)
			takeAll(&q)
			want(t, "in order", slices.Equal(got, slices.Sorted(maps.Keys(expected))), true)
		}
	})
}

func TestOnLiveFollowsTheFirstAndLastTimer(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		var calls []bool
		r.OnLive = func(live bool) { calls = append(calls, live) }
		r.Start(&timers.Timer{Background: true}, time.Hour, func() {})
		want(t, "calls for a background timer", len(calls), 0)
		a, b := r.start("a", time.Second), r.start("b", time.Minute)
		r.pass(time.Second, "a@1s")
		b.Stop()
		want(t, "calls while one that has fired is live", fmt.Sprint(calls), "[true]")
		a.Stop()
		a.Stop()
		c := r.start("c", time.Second)
		r.Close()
		r.Close()
		c.Stop()
		want(t, "calls", fmt.Sprint(calls), "[true false true false]")
	})
}
