package growth

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

var errPlanned = errors.New("planned failure")

// A job is a message that says what its handler is to do.
type (
	job        func(*jobContext) error
	jobContext = actor.Context[job]
	jobRef     = actor.Ref[job]
)

type worker struct{ stopping func() }

func newWorker() *worker { return new(worker) }

func (*worker) Receive(c *jobContext, j job) error { return j(c) }

func (w *worker) OnStop(*jobContext, error) {
	if w.stopping != nil {
		w.stopping()
	}
}

func nothing(*jobContext) error { return nil }
func fail(*jobContext) error    { return errPlanned }

// A world is a system on virtual time. An operation ends by checking its own result with expect.
type world struct {
	*actor.System
	t    *testing.T
	done atomic.Int64
	gate chan struct{}
}

func newWorld(t *testing.T) *world {
	return &world{System: actor.NewSystem(actor.WithLogger(slog.New(slog.DiscardHandler))), t: t, gate: make(chan struct{})}
}

func (w *world) end() { w.ok(w.Shutdown(w.within(time.Hour))) }

func (w *world) within(d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	w.t.Cleanup(cancel)
	return ctx
}

func (w *world) ok(err error) {
	if w.t.Helper(); err != nil {
		w.t.Error(err)
	}
}

// count is a job, and counts towards expect.
func (w *world) count(*jobContext) error {
	w.done.Add(1)
	return nil
}

// countIf counts an outcome that is as wanted, which may be nil.
func (w *world) countIf(err, wanted error) {
	if errors.Is(err, wanted) {
		w.done.Add(1)
	}
}

func (w *world) expect(n int) {
	w.t.Helper()
	synctest.Wait()
	if done := w.done.Load(); done != int64(n) {
		w.t.Errorf("%d have been done, want %d", done, n)
	}
}

func (w *world) expectEnded(who actor.AnyRef) {
	w.t.Helper()
	synctest.Wait()
	select {
	case <-who.Done():
	default:
		w.t.Errorf("%v has not ended", who)
	}
}

// block is a job that lasts until open.
func (w *world) block(*jobContext) error {
	<-w.gate
	return nil
}

func (w *world) open() { close(w.gate) }

func (w *world) spawnUnder(parent actor.Parent, opts ...actor.Option) jobRef {
	ref, err := actor.Spawn(parent, newWorker, opts...)
	w.ok(err)
	return ref
}

func (w *world) spawn(opts ...actor.Option) jobRef { return w.spawnUnder(w.System, opts...) }

func (w *world) spawnMany(n int, opts ...actor.Option) (all []jobRef) {
	for range n {
		all = append(all, w.spawn(opts...))
	}
	return all
}

// spawnGroup returns n children of which all restart when one does.
func (w *world) spawnGroup(n int) (parent jobRef, children []jobRef) {
	parent = w.spawn(actor.WithStrategy(actor.AllForOne))
	c := w.contextOf(parent)
	for range n {
		children = append(children, w.spawnUnder(c))
	}
	return parent, children
}

// spawnLine returns n actors, each the child of the one before.
func (w *world) spawnLine(n int, opts ...actor.Option) []jobRef {
	line := []jobRef{w.spawn(opts...)}
	for i := range n - 1 {
		line = append(line, w.spawnUnder(w.contextOf(line[i]), opts...))
	}
	return line
}

func (w *world) spawnKeyed(opts ...actor.Option) *actor.Keyed[int, job] {
	set, err := actor.SpawnKeyed(w.System, func(int) *worker { return newWorker() }, opts...)
	w.ok(err)
	return set
}

// run has j handled, or begun if it blocks.
func (w *world) run(who jobRef, j job) {
	w.ok(who.Send(j))
	synctest.Wait()
}

func (w *world) contextOf(who jobRef) (kept *jobContext) {
	w.run(who, func(c *jobContext) error { kept = c; return nil })
	return kept
}

func ask(ctx context.Context, to jobRef) error {
	_, err := actor.Ask(ctx, to, func(r actor.Reply[int]) job {
		return func(*jobContext) error { r.Send(0); return nil }
	})
	return err
}

// asking is a job that counts an answer from another actor.
func (w *world) asking(to jobRef) job {
	return func(c *jobContext) error { w.countIf(ask(c, to), nil); return nil }
}
