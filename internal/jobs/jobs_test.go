package jobs_test

import (
	"context"
	"runtime/pprof"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/internal/jobs"
)

// start admits and starts a single job. The channel gets nil after it has run, or its refusal.
func start(t *testing.T, g *jobs.Gate, run func()) (*jobs.Job, chan error) {
	result := make(chan error, 2)
	finish := func(err error) { result <- err; g.Done(nil) }
	j := &jobs.Job{Run: func() { run(); finish(nil) }, Refuse: finish}
	want(t, "Admit", g.Admit(nil), true)
	g.Start(j)
	return j, result
}

func nothing()   {}
func oneSecond() { time.Sleep(time.Second) }

func poolOfOne(t *testing.T, options ...ants.Option) *ants.Pool {
	pool, err := ants.NewPool(1, options...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(pool.Release) // ReleaseContext spins, and for ever on js/wasm, where nothing pre-empts it
	return pool
}

func counts(g *jobs.Gate) [2]int {
	grouped, single := g.Counts()
	return [2]int{grouped, single}
}

func TestGroupsAreShutOutAndAwaitedFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, cancelled, began := jobs.NewGate(nil, false), "", time.Now()
		busy := &jobs.Group{Cancel: func() { cancelled += "busy" }}
		idle := &jobs.Group{Cancel: func() { cancelled += "idle" }}
		for _, group := range []*jobs.Group{busy, busy, busy, idle, nil} {
			want(t, "Admit", g.Admit(group), true)
		}
		g.Done(busy)
		g.Done(idle)
		want(t, "Counts", counts(g), [2]int{2, 1})

		g.CancelGroups()
		want(t, "cancelled", cancelled, "busy")
		want(t, "Admit to a group", g.Admit(idle), false)
		want(t, "Admit of a single job", g.Admit(nil), true)
		for i, group := range []*jobs.Group{busy, busy, nil, nil} {
			time.AfterFunc(time.Duration(i+1)*time.Second, func() { g.Done(group) })
		}
		g.AwaitGroups()
		want(t, "the end of AwaitGroups", time.Since(began), 2*time.Second)
		g.Close()
		want(t, "the end of Close", time.Since(began), 4*time.Second)
		want(t, "Admit after Close", g.Admit(nil), false)
		want(t, "Counts after Close", counts(g), [2]int{})
	})
}

// The bubble would also fail if Close left the pool's goroutines behind.
func TestTheGatesOwnPoolIsUnbounded(t *testing.T) {
	for _, clearLabels := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			g, began := jobs.NewGate(nil, clearLabels), time.Now()
			for range 100 {
				start(t, g, oneSecond)
			}
			want(t, "AwaitsSeat", g.AwaitsSeat(), false)
			g.Close()
			want(t, "the time for all", time.Since(began), time.Second)
		})
	}
}

func TestJobsQueueForAFullSharedPool(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool, began, order := poolOfOne(t), time.Now(), ""
		g := jobs.NewGate(pool, false)
		for _, name := range []string{"a", "b", "c"} {
			start(t, g, func() { oneSecond(); order += name })
		}
		synctest.Wait()
		want(t, "the time in Start", time.Since(began), 0)
		want(t, "AwaitsSeat", g.AwaitsSeat(), true)
		g.Close()
		want(t, "the order", order, "abc")
		want(t, "AwaitsSeat after Close", g.AwaitsSeat(), false)
		want(t, "the shared pool is released", pool.IsClosed(), false)
	})
}

func TestAJobThatIsExecutedWhileItWaitsRunsOnce(t *testing.T) {
	for _, release := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			pool := poolOfOne(t)
			g := jobs.NewGate(pool, false)
			start(t, g, oneSecond)
			j, result := start(t, g, nothing)
			synctest.Wait()
			want(t, "Taken", j.Taken(), false)
			j.Execute()
			want(t, "Taken after Execute", j.Taken(), true)
			want(t, "the result", <-result, nil)
			if release {
				pool.Release() // fails the Submit that is under way
			}
			g.Close()
			synctest.Wait()
			want(t, "further results", len(result), 0)
		})
	}
}

func TestAJobThatThePoolRefusesNeverRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := poolOfOne(t, ants.WithNonblocking(true))
		g := jobs.NewGate(pool, false)
		start(t, g, oneSecond)
		j, result := start(t, g, nothing)
		want(t, "a full pool's refusal", <-result, ants.ErrPoolOverload)
		j.Execute()
		want(t, "further results", len(result), 0)
		pool.Release()
		_, result = start(t, g, nothing)
		want(t, "a released pool's refusal", <-result, ants.ErrPoolClosed)
		g.Close()
	})
}

func TestClearLabelsKeepsTheCallersLabelsFromThePool(t *testing.T) {
	for _, clearLabels := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			g := jobs.NewGate(nil, clearLabels)
			defer g.Close()
			pprof.Do(t.Context(), pprof.Labels("caller", "me"), func(context.Context) { start(t, g, oneSecond) })
			synctest.Wait()
			var profile strings.Builder
			want(t, "WriteTo", pprof.Lookup("goroutine").WriteTo(&profile, 1), nil)
			want(t, "labels inherited", strings.Contains(profile.String(), `"caller":"me"`), !clearLabels)
		})
	}
}
