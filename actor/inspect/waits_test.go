package inspect

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// settled returns a report in which whatever is stuck has stalled.
func (f fixture) settled(query string) report {
	synctest.Wait()
	f.report("")
	time.Sleep(time.Second)
	return f.report(query)
}

func TestTheCauseComesBeforeItsWaiters(t *testing.T) {
	for name, c := range map[string]struct {
		request step
		stalled string
	}{"stuck": {hang, "db 0 1 2 3 4 5 6"}, "idle with no answer": {nothing, "0 1 2 3 4 5 6 7"}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := newFixture(t)
				var waiters []actor.Ref[step]
				for i := range 30 {
					waiters = append(waiters, f.spawn(fmt.Sprint(i)))
				}
				db := f.spawn("db")
				for _, w := range waiters {
					f.must(w.Send(ask(db, c.request)))
				}
				synctest.Wait()
				f.expect("causes before any stall", f.report("").Causes, "")
				r := f.settled("q=waiters:%2331&limit=3")
				f.expect("causes", r.Causes, "db")
				f.expect("stalled", r.Stalled, c.stalled)
				f.expect("listed", r.Table.Rows, "db 0 1")
				if r.Table.Total != 31 || r.Causes[0].Waiters != 30 || r.Table.Rows[1].Ancestor {
					t.Errorf("got %+v", r)
				}
				f.expect("the last page", f.report("q=waiters:%2331&offset=29").Table.Rows, "28 29")
				f.expect("sorted", f.report("q=waiters:%2331&sort=name&order=desc&limit=2").Table.Rows, "db 9")
				f.expect("by waiters", f.report("sort=waiters&limit=1").Table.Rows, "db")
				f.expect("of nobody", f.report("q=waiters:%2399").Table.Rows, "")
			})
		})
	}
}

func TestAStuckChildComesBeforeTheAncestorsThatWaitToStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		top := f.spawn("0")
		ref := top
		for i := range 12 {
			ref = f.spawnUnder(f.contextOf(ref), fmt.Sprint(i+1))
		}
		f.clog(ref, 0)
		top.Stop()
		f.expect("stalled", f.settled("").Stalled, "12 0 1 2 3 4 5 6")
	})
}

// The graphs have chains, trees, cycles with tails, and waits for oneself and for actors that have gone.
func TestWaitersAreThoseWhoseWaitsLeadThere(t *testing.T) {
	const size = 12
	for seed := range uint64(500) {
		random, tree := rand.New(rand.NewPCG(seed, 0)), make([]actor.Info, size)
		for i := range tree {
			tree[i] = actor.Info{ID: uint64(i + 1), WaitingOn: random.Uint64N(size + 3)}
		}
		leads := func(from, to uint64) bool {
			for steps := 0; steps < size && from != to && from >= 1 && from <= size; steps++ {
				from = tree[from-1].WaitingOn
			}
			return from == to
		}
		s := newSample(actor.Snapshot{Tree: tree})
		for i, cause := range tree {
			var got, want []uint64
			for _, a := range tree {
				if leads(a.ID, cause.ID) {
					want = append(want, a.ID)
				}
			}
			for _, n := range s.withWaiters(cause.ID) {
				got = append(got, n.ID)
			}
			if got[0] != cause.ID || !slices.Equal(slices.Sorted(slices.Values(got)), want) || s.nodes[i].waiters() != len(want)-1 {
				t.Fatalf("seed %d: actor %d has %d waiters and lists %v, want %v", seed, cause.ID, s.nodes[i].waiters(), got, want)
			}
		}
	}
}

func TestARequestGrowsNoFasterThanTheSystem(t *testing.T) {
	for name, c := range map[string]struct {
		size  int
		build func(f fixture, n int)
	}{
		"a chain": {1000, func(f fixture, n int) {
			ref, request := f.spawn("end"), step(hang)
			for range n {
				ref, request = f.spawn(""), ask(ref, request)
			}
			f.must(ref.Send(request))
		}},
		"a crowd": {1000, func(f fixture, n int) {
			end := f.spawn("end")
			for range n {
				f.must(f.spawn("").Send(ask(end, nothing)))
			}
		}},
		"a deep tree": {500, func(f fixture, n int) {
			end := f.spawn("end")
			for ref := end; n > 0; n-- {
				child := f.spawnUnder(f.contextOf(ref), "")
				f.must(ref.Send(hang))
				ref = child
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			cost := func(n int) (allocations, bytes uint64) {
				synctest.Test(t, func(t *testing.T) {
					f := newFixture(t)
					c.build(f, n)
					if r := f.settled(""); len(r.Stalled) != listLength || len(r.Causes) > 0 && r.Causes[0].Waiters != n {
						t.Errorf("got %+v", r)
					}
					time.Sleep(time.Second)
					var before, after runtime.MemStats
					runtime.ReadMemStats(&before)
					for _, query := range []string{"", "q=waiters:%231", "q=worker", "q=idle", "sort=waiters"} {
						time.Sleep(time.Second) // so each takes a reading
						f.request(http.MethodGet, "/?format=json&limit=1&"+query)
					}
					runtime.ReadMemStats(&after)
					allocations, bytes = after.Mallocs-before.Mallocs, after.TotalAlloc-before.TotalAlloc
				})
				return allocations, bytes
			}
			allocations, bytes := cost(c.size)
			moreAllocations, moreBytes := cost(10 * c.size)
			if moreAllocations > 12*allocations || moreBytes > 20*bytes { // slices and maps grow in steps
				t.Errorf("%d allocations of %d bytes have become %d of %d", allocations, bytes, moreAllocations, moreBytes)
			}
		})
	}
}
