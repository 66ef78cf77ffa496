package growth

import (
	"context"
	"slices"
	"sync"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
)

// operations returns jobs of size n, by the count that they depend on. Each includes setting up and Shutdown.
func operations() map[string]func(w *world, n int) {
	return map[string]func(*world, int){
		"actors/send and look":            sendAndLook,
		"actors/Drain beside a relay":     drainBesideARelay,
		"actors/Drain beside a backoff":   drainBesideBackoffs,
		"actors/restart a group":          restartAGroup,
		"actors/stop a restarting group":  stopARestartingGroup,
		"actors/jobs for a pool":          jobsForAPool,
		"actors/members call their pool":  membersCallTheirPool,
		"keys/come and go":                keysComeAndGo,
		"keys/fail":                       keysFail,
		"keys/stop with some stuck":       keysStopWithSomeStuck,
		"depth/idle with a held leaf":     idleWithAHeldLeaf,
		"depth/idle all together":         idleAllTogether,
		"depth/escalate":                  escalateThroughALine,
		"depth/each asks its parent":      eachAsksItsParent,
		"waiters/chain":                   func(w *world, n int) { chain(w, n, false, slices.All) },
		"waiters/chain from its end":      func(w *world, n int) { chain(w, n, false, slices.Backward) },
		"waiters/chain with clients":      func(w *world, n int) { chain(w, n, true, slices.All) },
		"waiters/ring":                    ring,
		"waiters/with one context":        asksWithOneContext,
		"waiters/for a restarting group":  askARestartingGroup,
		"waiters/for room":                waitForRoom,
		"waiters/for answers put off":     answersPutOff,
		"waiters/for an end":              watchOneActor,
		"timers/of one actor":             timersOfOneActor,
		"timers/of many actors, to Drain": drainAmongTicks,
		"timers/of a loop":                timersOfALoop,
		"subscribers/come, hear and go":   subscribersComeAndGo,
		"hops/nested calls":               nestedCalls,
		"hops/forwarded ask":              forwardedAsk,
		"hops/tasks that ask":             tasksThatAsk,
	}
}

func sendAndLook(w *world, n int) {
	for _, a := range w.spawnMany(n) {
		w.ok(a.Send(w.count))
	}
	w.ok(w.Drain(w.within(time.Hour)))
	w.done.Add(int64(len(w.Snapshot().Tree) + w.Stats().Actors))
	w.expect(3 * n)
}

// relay has work go to and fro between two actors n times, so that Drain never finds both busy.
func relay(w *world, n int) {
	pair := w.spawnMany(2)
	var hop job
	hop = func(*jobContext) error {
		time.Sleep(time.Millisecond)
		if hops := w.done.Add(1); hops < int64(n) {
			return pair[hops%2].Send(hop)
		}
		return nil
	}
	w.ok(pair[0].Send(hop))
}

func drainBesideARelay(w *world, n int) {
	w.spawnMany(n)
	relay(w, n)
	w.ok(w.Drain(w.within(time.Hour)))
	w.expect(n)
}

func drainBesideBackoffs(w *world, n int) {
	for _, a := range w.spawnMany(n, actor.WithRestart(actor.RestartPolicy{Max: 1, MinBackoff: time.Hour})) {
		w.run(a, fail)
	}
	relay(w, n)
	w.ok(w.Drain(w.within(time.Minute)))
	w.expect(n)
}

func restartAGroup(w *world, n int) {
	_, children := w.spawnGroup(n)
	w.run(children[n/2], fail)
	time.Sleep(time.Second)
	for _, child := range children {
		w.ok(child.Send(w.count))
	}
	w.expect(n)
}

func stopARestartingGroup(w *world, n int) {
	parent, children := w.spawnGroup(n)
	w.run(children[0], fail)
	parent.Stop()
	w.expectEnded(parent)
}

func (w *world) spawnPool(size int) jobRef {
	pool, err := actor.SpawnPool(w.System, size, actor.FirstFree[job](), newWorker)
	w.ok(err)
	return pool
}

func jobsForAPool(w *world, n int) {
	pool := w.spawnPool(n)
	for range 2 * n {
		w.ok(pool.Send(func(c *jobContext) error { time.Sleep(time.Second); return w.count(c) }))
	}
	time.Sleep(2 * time.Second)
	w.expect(2 * n)
}

func membersCallTheirPool(w *world, n int) {
	pool := w.spawnPool(n)
	for i := range n {
		w.run(pool, func(c *jobContext) error {
			time.Sleep(time.Duration(1+i) * time.Millisecond)
			w.countIf(ask(c, pool), actor.ErrDeadlock)
			return nil
		})
	}
	time.Sleep(time.Minute)
	if w.done.Load() > 1 {
		w.t.Errorf("%d asks have failed", w.done.Load())
	}
}

func keysComeAndGo(w *world, n int) {
	set := w.spawnKeyed(actor.WithName("set"), actor.WithIdleTimeout(time.Second))
	for range 2 {
		for key := range n {
			w.ok(set.Send(key, w.count))
		}
		time.Sleep(2 * time.Second)
	}
	w.done.Add(int64(set.Len()))
	w.expect(2 * n)
}

func keysFail(w *world, n int) {
	n *= 5 // so that the usual size too fills the bounded table of histories, and pays for pruning it
	set := w.spawnKeyed(actor.WithName("set"), actor.WithRestart(actor.RestartPolicy{MinBackoff: time.Second}))
	for _, j := range []job{fail, w.count} {
		for key := range n {
			w.ok(set.Send(key, j))
		}
		synctest.Wait()
	}
	time.Sleep(time.Minute)
	w.expect(n)
}

func keysStopWithSomeStuck(w *world, n int) {
	set, err := actor.SpawnKeyed(w.System, func(key int) *worker {
		if key%10 == 0 {
			return &worker{stopping: func() { <-w.gate }}
		}
		return &worker{stopping: func() { w.done.Add(1) }}
	}, actor.WithConcurrentStop(8))
	w.ok(err)
	for key := range n {
		w.ok(set.Send(key, nothing))
	}
	w.countIf(w.Shutdown(w.within(time.Minute)), context.DeadlineExceeded)
	w.expect(n - n/10 + 1)
	w.open()
}

func idleWithAHeldLeaf(w *world, n int) {
	line := w.spawnLine(n, actor.WithIdleTimeout(time.Second))
	w.contextOf(line[n-1]).Hold()
	time.Sleep(3 * time.Second)
	w.run(line[0], w.count)
	w.expect(1)
}

// The root's time is up first. The others' is up while a slow sibling keeps it from stopping them.
func idleAllTogether(w *world, n int) {
	line := w.spawnLine(n, actor.WithIdleTimeout(time.Minute))
	_, err := actor.Spawn(w.contextOf(line[0]), func() *worker { return &worker{stopping: func() { time.Sleep(30 * time.Second) }} })
	w.ok(err)
	for _, a := range line {
		time.Sleep(time.Millisecond)
		w.run(a, nothing)
	}
	time.Sleep(2 * time.Minute)
	w.expectEnded(line[0])
}

func escalateThroughALine(w *world, n int) {
	line := w.spawnLine(n, actor.WithRestart(actor.RestartPolicy{Decide: func(error) actor.Directive { return actor.Escalate }}))
	// A long text is as long at each level, so that the usual size has paid for that too.
	w.run(line[n-1], func(*jobContext) error { return longError{} })
	w.expectEnded(line[0])
}

type longError struct{}

func (longError) Error() string { return string(make([]byte, 5000)) }

func eachAsksItsParent(w *world, n int) {
	line := w.spawnLine(n + 1)
	w.run(line[0], w.block)
	for i, a := range line[1:] {
		w.run(a, w.asking(line[i]))
	}
	w.open()
	w.expect(n)
}

// chain has each of n actors ask the one before it. With clients, each is asked first.
func chain[Order ~func(func(int, jobRef) bool)](w *world, n int, clients bool, order func([]jobRef) Order) {
	all, begin := w.spawnMany(n+1), make([]chan struct{}, n)
	w.run(all[0], w.block)
	for i, a := range all[1:] {
		begin[i] = make(chan struct{})
		w.run(a, func(c *jobContext) error { <-begin[i]; return w.asking(all[i])(c) })
		if clients {
			w.run(w.spawn(), func(c *jobContext) error { return ask(c, a) })
		}
	}
	for i := range order(all[1:]) {
		close(begin[i])
		synctest.Wait()
	}
	w.open()
	w.expect(n)
}

func ring(w *world, n int) {
	all := w.spawnMany(n)
	w.run(all[0], func(c *jobContext) error {
		<-w.gate
		w.countIf(ask(c, all[n-1]), actor.ErrDeadlock)
		return nil
	})
	for i, a := range all[1:] {
		w.run(a, w.asking(all[i]))
	}
	w.open()
	w.expect(n)
}

// One handler has n asks under way, and n others ask it.
func asksWithOneContext(w *world, n int) {
	busy, asker := w.spawn(), w.spawn()
	w.run(busy, w.block)
	w.run(asker, func(c *jobContext) error {
		var asks sync.WaitGroup
		for range n {
			asks.Go(func() { w.countIf(ask(c, busy), nil) })
		}
		asks.Wait()
		return nil
	})
	for _, other := range w.spawnMany(n) {
		w.run(other, w.asking(asker))
	}
	w.Snapshot()
	w.open()
	w.expect(2 * n)
}

// Half ask the group's last member, and half have their asks forwarded to it.
func askARestartingGroup(w *world, n int) {
	_, children := w.spawnGroup(n)
	last, front := children[n-1], w.spawn()
	w.run(children[1], w.block)
	w.run(children[0], fail)
	for i, a := range w.spawnMany(n) {
		if i%2 == 0 {
			w.run(a, w.asking(last))
		} else {
			w.run(a, func(c *jobContext) error { w.countIf(askThrough(c, front, last), nil); return nil })
		}
	}
	w.open()
	time.Sleep(time.Second)
	w.expect(n)
}

// askThrough asks the first actor, and has each forward the request to the next.
func askThrough(ctx context.Context, route ...jobRef) error {
	_, err := actor.Ask(ctx, route[0], func(r actor.Reply[int]) job {
		var hop job
		hop = func(c *jobContext) error {
			if route = route[1:]; len(route) > 0 {
				return actor.Forward(c, route[0], hop)
			}
			r.Send(0)
			return c.Request().Err()
		}
		return hop
	})
	return err
}

// Every other sender gives up.
func waitForRoom(w *world, n int) {
	full := w.spawn(actor.WithCapacity(1))
	w.run(full, w.block)
	w.run(full, nothing)
	for i, sender := range w.spawnMany(n) {
		w.run(sender, func(c *jobContext) error {
			ctx, cancel := context.WithTimeout(c, time.Duration(1+i%2)*time.Minute)
			defer cancel()
			_ = full.SendWait(ctx, w.count) // what has been handled is counted
			return nil
		})
	}
	time.Sleep(90 * time.Second)
	w.open()
	w.expect(n / 2)
}

func answersPutOff(w *world, n int) {
	a := w.spawn(actor.WithIdleTimeout(time.Second))
	var kept []actor.Reply[int]
	for range n {
		go func() {
			_, err := actor.Ask(w.t.Context(), a, func(r actor.Reply[int]) job {
				return func(*jobContext) error { kept = append(kept, r); return nil }
			})
			w.countIf(err, nil)
		}()
	}
	time.Sleep(3 * time.Second)
	for _, r := range kept {
		r.Send(0)
		synctest.Wait()
	}
	w.expect(n)
}

// n actors watch it once, and one n times.
func watchOneActor(w *world, n int) {
	watched, keen := w.spawn(), w.spawn()
	watch := func(c *jobContext) error { c.Watch(watched, func(error) job { return w.count }); return nil }
	for _, a := range w.spawnMany(n) {
		w.run(a, watch)
		w.run(keen, watch)
	}
	watched.Stop()
	w.expect(2 * n)
}

func timersOfOneActor(w *world, n int) {
	c := w.contextOf(w.spawn())
	for i := range n {
		c.After(time.Duration(1+i*7919%n)*time.Millisecond, w.count)
		defer c.After(time.Hour, w.count).Stop()
	}
	time.Sleep(time.Minute)
	w.expect(n)
}

// The ticks overlap, so that it takes holding them back.
func drainAmongTicks(w *world, n int) {
	for _, a := range w.spawnMany(n) {
		w.contextOf(a).Every(time.Second, func(*jobContext) error { time.Sleep(30 * time.Millisecond); return nil })
		time.Sleep(time.Second / time.Duration(n))
	}
	time.Sleep(time.Second)
	w.ok(w.Drain(w.within(time.Second)))
}

func timersOfALoop(w *world, n int) {
	l := loop.New()
	for i := range n {
		l.After(time.Duration(1+i*7919%n)*time.Millisecond, func() { w.done.Add(1) })
	}
	w.ok(l.RunUntilIdle(w.t.Context()))
	w.ok(l.Close())
	w.expect(n)
}

func subscribersComeAndGo(w *world, n int) {
	var topic actor.Topic[job]
	all := w.spawnMany(n)
	for _, a := range all {
		w.ok(actor.Subscribe(&topic, a, func(j job) job { return j }))
	}
	for range 3 {
		w.ok(topic.Publish(w.count))
	}
	for _, a := range all {
		a.Stop()
	}
	synctest.Wait()
	w.done.Add(int64(topic.Len()))
	w.expect(3 * n)
}

// Each hop has a timeout of its own, and the last looks up a value before and after its end.
func nestedCalls(w *world, n int) {
	type key struct{}
	all := w.spawnMany(n)
	root, cancel := context.WithCancel(context.WithValue(w.t.Context(), key{}, n))
	defer cancel()
	var hop func(ctx context.Context, left int) (int, error)
	hop = func(ctx context.Context, left int) (int, error) {
		if left == 0 {
			before := ctx.Value(key{}).(int)
			cancel()
			<-ctx.Done()
			return before + ctx.Value(key{}).(int), nil
		}
		ctx, cancel := context.WithTimeout(ctx, time.Duration(left)*time.Second)
		defer cancel()
		return actor.Call(ctx, all[left-1], func(ctx context.Context, _ *worker) (int, error) { return hop(ctx, left-1) })
	}
	found, err := hop(root, n)
	w.ok(err)
	w.done.Add(int64(found))
	w.expect(2 * n)
}

func forwardedAsk(w *world, n int) {
	route := w.spawnMany(n)
	w.run(w.spawn(), func(c *jobContext) error { w.countIf(askThrough(c, route...), nil); return nil })
	w.expect(1)
}

// Each ask's handler starts a task, which makes the next ask.
func tasksThatAsk(w *world, n int) {
	a := w.spawn()
	var next func(ctx context.Context) job
	next = func(ctx context.Context) job {
		_, err := actor.Ask(ctx, a, func(r actor.Reply[int]) job {
			return func(c *jobContext) error {
				r.Send(0)
				if _ = c.Request().Value(w); w.done.Add(1) < int64(n) {
					c.Go(next)
				}
				return nil
			}
		})
		w.ok(err)
		return nothing
	}
	next(w.t.Context())
	w.expect(n)
}
