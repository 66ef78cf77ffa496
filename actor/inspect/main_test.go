package inspect

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/actor"
)

// IgnoreCurrent excuses the two goroutines that importing ants starts.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

// A step is a message that is its own handler.
type step func(*actor.Context[step]) error

type worker struct{}

func (worker) Receive(c *actor.Context[step], s step) error { return s(c) }

func nothing(*actor.Context[step]) error { return nil }
func hang(c *actor.Context[step]) error  { <-c.Done(); return nil }

func fail(text string) step { return func(*actor.Context[step]) error { return errors.New(text) } }

// ask is a step that waits for an answer that never comes.
func ask(to actor.Ref[step], request step) step {
	return func(c *actor.Context[step]) error {
		_, _ = actor.Ask(c, to, func(actor.Reply[int]) step { return request })
		return nil
	}
}

func resuming() actor.Option {
	return actor.WithRestart(actor.RestartPolicy{Decide: func(error) actor.Directive { return actor.Resume }})
}

// A fixture is a system, whose actors are killed when the test ends, and its handler.
type fixture struct {
	testing.TB
	sys     *actor.System
	handler http.Handler
}

func newFixture(t testing.TB) fixture {
	sys := actor.NewSystem(actor.WithLogger(slog.New(slog.DiscardHandler)))
	t.Cleanup(func() {
		_ = sys.Shutdown(t.Context()) // already cancelled, so it kills
		if err := sys.Shutdown(context.Background()); err != nil {
			t.Error(err)
		}
	})
	return fixture{t, sys, Handler(sys)}
}

func (f fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f fixture) spawn(name string, opts ...actor.Option) actor.Ref[step] {
	return f.spawnUnder(f.sys, name, opts...)
}

func (f fixture) spawnUnder(p actor.Parent, name string, opts ...actor.Option) actor.Ref[step] {
	if name != "" {
		opts = append(opts, actor.WithName(name))
	}
	ref, err := actor.Spawn[step](p, func() worker { return worker{} }, opts...)
	f.must(err)
	return ref
}

// contextOf returns an actor's Context, to spawn its children from.
func (f fixture) contextOf(ref actor.Ref[step]) *actor.Context[step] {
	c, err := actor.Ask(f.Context(), ref, func(r actor.Reply[*actor.Context[step]]) step {
		return func(c *actor.Context[step]) error { r.Send(c); return nil }
	})
	f.must(err)
	return c
}

// clog blocks an actor, with depth messages behind its handler.
func (f fixture) clog(ref actor.Ref[step], depth int) {
	entered := make(chan struct{})
	f.must(ref.Send(func(c *actor.Context[step]) error { close(entered); return hang(c) }))
	<-entered
	f.send(ref, depth)
}

// shed has an actor that sheds skip n asks, whose callers leave while it is busy.
func (f fixture) shed(ref actor.Ref[step], n int) {
	entered, release := make(chan struct{}), make(chan struct{})
	f.must(ref.Send(func(*actor.Context[step]) error { close(entered); <-release; return nil }))
	<-entered
	for range n {
		ctx, leave := context.WithCancel(f.Context())
		_, _ = actor.Ask(leaving{ctx, leave}, ref, func(actor.Reply[int]) step { return nothing })
	}
	close(release)
	f.contextOf(ref) // is answered after those
}

// forget has an actor take n asks and not answer, and then their callers leave.
func (f fixture) forget(ref actor.Ref[step], n int) {
	for range n {
		ctx, leave := context.WithCancel(f.Context())
		_, _ = actor.Ask(ctx, ref, func(actor.Reply[int]) step {
			return func(c *actor.Context[step]) error {
				return c.Self().Send(func(*actor.Context[step]) error { leave(); return nil })
			}
		})
	}
}

// end has a new actor fail three times, which is past its restart limit.
func (f fixture) end(name, cause string) {
	ref := f.spawn(name, restartingTwice())
	f.must(ref.SendAll(fail("earlier"), fail("earlier"), fail(cause)))
	<-ref.Done()
}

func restartingTwice() actor.Option { return actor.WithRestart(actor.RestartPolicy{Max: 2}) }

// noise is n failures that end nothing.
func (f fixture) noise(n int) {
	ref := f.spawn("", resuming())
	f.must(ref.SendAll(slices.Repeat([]step{fail("noise")}, n)...))
	ref.Stop()
	<-ref.Done()
}

// A starter is a worker whose OnStart returns err.
type starter struct {
	worker
	err error
}

func (s starter) OnStart(*actor.Context[step]) error { return s.err }

// keys returns a set in which the key "broken" cannot start.
func (f fixture) keys(name string, opts ...actor.Option) *actor.Keyed[string, step] {
	set, err := actor.SpawnKeyed[string, step](f.sys, func(key string) starter {
		return starter{err: map[string]error{"broken": errors.New("no such row")}[key]}
	}, append(opts, actor.WithName(name))...)
	f.must(err)
	return set
}

// endKey has the key's next actor fail until it has ended.
func (f fixture) endKey(set *actor.Keyed[string, step], key string) {
	f.must(set.Send(key, fail("bad state")))
	if ref, ok := set.Active(key); ok {
		_ = ref.SendAll(fail("bad state"), fail("bad state")) // one that cannot start may have ended
		<-ref.Done()
	}
}

// leaving is a context that ends as soon as someone waits for that, by when an Ask has
// posted its request.
type leaving struct {
	context.Context
	leave context.CancelFunc
}

func (l leaving) Done() <-chan struct{} { l.leave(); return l.Context.Done() }

func (f fixture) send(ref actor.Ref[step], n int) {
	f.must(ref.SendAll(slices.Repeat([]step{nothing}, n)...))
}

func (f fixture) request(method, target string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	f.handler.ServeHTTP(w, httptest.NewRequest(method, target, nil))
	return w
}

func (f fixture) report(query string) (r report) {
	f.Helper()
	w := f.request(http.MethodGet, "/?format=json&"+query)
	if err := json.Unmarshal(w.Body.Bytes(), &r); err != nil {
		f.Fatalf("%s: status %d, %v: %s", query, w.Code, err, w.Body)
	}
	return r
}

// expect compares the names in rows, as words, with want.
func (f fixture) expect(what string, rows []row, want string) {
	f.Helper()
	var names []string
	for _, r := range rows {
		names = append(names, r.Name)
	}
	if got := strings.Join(names, " "); got != want {
		f.Errorf("%s: got %q, want %q", what, got, want)
	}
}
