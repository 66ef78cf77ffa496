package otelactor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/attribute"
	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/actor"
)

// IgnoreCurrent excuses the two goroutines that importing ants starts.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

type worker struct{}

func (worker) Receive(c *actor.Context[string], msg string) error {
	switch msg {
	case "fail":
		return errors.New("boom")
	case "hang":
		c.Go(func(ctx context.Context) string { <-ctx.Done(); return "" })
		<-c.Done()
	}
	return nil
}

const ofWorker = "{actor.type=otelactor.worker}"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newSystem(t *testing.T, opts ...actor.SystemOption) *actor.System {
	sys := actor.NewSystem(append(opts, actor.WithLogger(slog.New(slog.DiscardHandler)))...)
	t.Cleanup(func() {
		_ = sys.Shutdown(t.Context()) // already cancelled, so it kills
		must(t, sys.Shutdown(context.Background()))
	})
	return sys
}

func spawn(t *testing.T, sys *actor.System, msgs ...string) actor.Ref[string] {
	ref, err := actor.Spawn[string](sys, func() worker { return worker{} })
	must(t, errors.Join(err, ref.SendAll(msgs...)))
	return ref
}

// values maps "kind name{attributes}" to what a reader has collected.
type values map[string]int64

func collect(t *testing.T, reader sdk.Reader) values {
	var data metricdata.ResourceMetrics
	if err := reader.Collect(t.Context(), &data); err != nil {
		t.Error(err)
	}
	got := make(values)
	for _, scope := range data.ScopeMetrics {
		for _, m := range scope.Metrics {
			gauge, _ := m.Data.(metricdata.Gauge[int64])
			kind, points := "gauge", gauge.DataPoints
			if sum, ok := m.Data.(metricdata.Sum[int64]); ok {
				kind, points = map[bool]string{true: "counter", false: "level"}[sum.IsMonotonic], sum.DataPoints
			}
			for _, p := range points {
				got[fmt.Sprintf("%s %s{%s}", kind, m.Name, p.Attributes.Encoded(attribute.DefaultEncoder()))] = p.Value
			}
		}
	}
	return got
}

func (got values) expect(t *testing.T, want values) {
	t.Helper()
	for key, value := range want {
		if n, ok := got[key]; !ok || n != value {
			t.Errorf("%s: got %d (present: %v), want %d", key, n, ok, value)
		}
	}
}

func watch(t *testing.T, sys *actor.System) sdk.Reader {
	reader := sdk.NewManualReader()
	_, err := Register(sys, sdk.NewMeterProvider(sdk.WithReader(reader)))
	must(t, err)
	return reader
}

func TestEveryMetric(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys := newSystem(t)
		reader := watch(t, sys)
		sys.Producers(t.Context()).Go(func(ctx context.Context) error { <-ctx.Done(); return nil })
		spawn(t, sys, "hang", "", "", "", "", "")
		state := spawn(t, sys, "hang", "", "").State()
		spawn(t, sys, "fail", "fail", "fail")
		ended := spawn(t, sys, strings.Fields(strings.Repeat("fail ", 11)+"a b c d")...)
		<-ended.Done()
		time.Sleep(time.Minute)
		for range 7 {
			must(t, state.Set(""))
		}
		synctest.Wait()
		loops := sys.Stats().Loops
		want := values{
			"level cubby.actor.alive" + ofWorker:         3,
			"level cubby.actor.busy" + ofWorker:          2,
			"counter cubby.actor.handled" + ofWorker:     16,
			"counter cubby.actor.shed" + ofWorker:        0,
			"counter cubby.actor.refusals" + ofWorker:    0,
			"counter cubby.actor.failures" + ofWorker:    14,
			"counter cubby.actor.restarts" + ofWorker:    13,
			"level cubby.mailbox.depth" + ofWorker:       7,
			"gauge cubby.mailbox.max_depth" + ofWorker:   5,
			"counter cubby.mailbox.coalesced" + ofWorker: 6,
			"counter cubby.dead_letters{}":               4,
			"level cubby.producers{}":                    1,
			"level cubby.tasks{}":                        2,
			"level cubby.loop.managed{}":                 int64(runtime.GOMAXPROCS(0)),
			"level cubby.loop.active{}":                  int64(loops.Active),
			"level cubby.loop.goroutines{}":              int64(loops.Goroutines),
			"counter cubby.loop.turns{}":                 int64(loops.Turns),
			"counter cubby.loop.handovers{}":             int64(loops.Handovers),
		}
		got := collect(t, reader)
		if got.expect(t, want); len(got) != len(want) {
			t.Errorf("got other series too: %v", got)
		}
	})
}

func TestShedRequestsAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys := newSystem(t)
		reader := watch(t, sys)
		ref, err := actor.SpawnFunc(sys, func(*actor.Context[int], int) error { time.Sleep(time.Minute); return nil }, actor.WithShedding())
		must(t, errors.Join(err, ref.Send(0)))
		spawn(t, sys, "")
		for range 3 {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			_, _ = actor.Ask(ctx, ref, func(actor.Reply[int]) int { return 0 })
			cancel()
		}
		ref.Stop()
		<-ref.Done()
		collect(t, reader).expect(t, values{
			"counter cubby.actor.shed{actor.type=func(int)}":    3,
			"counter cubby.actor.handled{actor.type=func(int)}": 1,
			"counter cubby.actor.shed" + ofWorker:               0,
		})
	})
}

func TestRefusalsAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const refusals = "counter cubby.actor.refusals" + ofWorker
		sys := newSystem(t)
		reader := watch(t, sys)
		ref, err := actor.Spawn[string](sys, func() worker { return worker{} }, actor.WithCapacity(1))
		must(t, errors.Join(err, ref.Send("hang")))
		synctest.Wait()
		must(t, ref.Send(""))
		for range 5700 {
			_, _ = actor.TryAsk(t.Context(), ref, func(actor.Reply[int]) string { return "" })
		}
		collect(t, reader).expect(t, values{refusals: 5700})
		_ = ref.Send("")
		ref.Kill()
		<-ref.Done()
		collect(t, reader).expect(t, values{refusals: 5701})
	})
}

func TestNamesAndKeysMakeNoSeries(t *testing.T) {
	sys := newSystem(t)
	reader := watch(t, sys)
	keyed, err := actor.SpawnKeyed[int, string](sys, func(int) worker { return worker{} }, actor.WithName("users"))
	must(t, err)
	before := len(collect(t, reader))
	for key := range 1000 {
		must(t, keyed.Send(key, ""))
	}
	got := collect(t, reader)
	if got.expect(t, values{"level cubby.actor.alive" + ofWorker: 1000}); len(got) != before {
		t.Errorf("%d series have become %d", before, len(got))
	}
}

// scripted returns a reader of whatever stats holds.
func scripted(t *testing.T, stats *actor.Stats) sdk.Reader {
	reader := sdk.NewManualReader()
	_, err := register(func() actor.Stats { return *stats }, sdk.NewMeterProvider(sdk.WithReader(reader)).Meter(scope), nil)
	must(t, err)
	return reader
}

func TestTypesPastTheLimitShareASeries(t *testing.T) {
	var stats actor.Stats
	reader := scripted(t, &stats)
	for i := range maxTypes + 50 {
		stats.Types = append(stats.Types, actor.TypeStats{Type: fmt.Sprint("t", i), Handled: 2, MaxDepth: i})
	}
	before := len(collect(t, reader))
	stats.Types = append([]actor.TypeStats{{Type: "a", Handled: 1}}, stats.Types...) // sorts first, but comes late
	got := collect(t, reader)
	got.expect(t, values{
		"counter cubby.actor.handled{actor.type=t99}":       2,
		"counter cubby.actor.handled{actor.type=(other)}":   101,
		"gauge cubby.mailbox.max_depth{actor.type=(other)}": maxTypes + 49,
	})
	if want := len(systemMetrics()) + (maxTypes+1)*len(typeMetrics()); before != want || len(got) != want {
		t.Errorf("%d series and then %d, want %d", before, len(got), want)
	}
}

func TestCountersRideOutADip(t *testing.T) {
	var stats actor.Stats
	reader := scripted(t, &stats)
	for _, step := range []struct{ read, counter int64 }{{10, 10}, {4, 10}, {12, 12}} {
		stats.Types = []actor.TypeStats{{Type: "t", Handled: uint64(step.read), Depth: int(step.read)}}
		collect(t, reader).expect(t, values{
			"counter cubby.actor.handled{actor.type=t}": step.counter,
			"level cubby.mailbox.depth{actor.type=t}":   step.read,
		})
	}
}

func TestTwoReadersAmidChurn(t *testing.T) {
	const actors, handled = 2000, "counter cubby.actor.handled" + ofWorker
	sys, readers := newSystem(t), []sdk.Reader{sdk.NewManualReader(), sdk.NewManualReader()}
	_, err := Register(sys, sdk.NewMeterProvider(sdk.WithReader(readers[0]), sdk.WithReader(readers[1])))
	must(t, err)
	churning, stop := context.WithCancel(t.Context())
	var reading sync.WaitGroup
	defer reading.Wait()
	defer stop()
	for _, reader := range readers {
		reading.Go(func() {
			for last := int64(0); churning.Err() == nil; runtime.Gosched() {
				now := collect(t, reader)[handled]
				if now < last {
					t.Errorf("%d after %d", now, last)
				}
				last = now
			}
			collect(t, reader).expect(t, values{handled: 3 * actors})
		})
	}
	for range actors {
		spawn(t, sys, "", "", "").Stop()
	}
	must(t, sys.Shutdown(t.Context()))
}

func TestSystemsShareAProviderUntilUnregistered(t *testing.T) {
	reader := sdk.NewManualReader()
	provider := sdk.NewMeterProvider(sdk.WithReader(reader))
	a, b := newSystem(t), newSystem(t)
	first, err := Register(a, provider, WithAttributes(attribute.String("system", "a")))
	must(t, err)
	_, err = Register(b, provider, WithAttributes(attribute.String("system", "b")))
	must(t, err)
	_, _, _ = spawn(t, a), spawn(t, b), spawn(t, b)
	const alive = "level cubby.actor.alive{actor.type=otelactor.worker,system="
	both := collect(t, reader)
	both.expect(t, values{alive + "a}": 1, alive + "b}": 2, "level cubby.tasks{system=a}": 0})
	must(t, first.Unregister())
	one := collect(t, reader)
	if one.expect(t, values{alive + "b}": 2}); 2*len(one) != len(both) {
		t.Errorf("still there: %v", one)
	}
}

func TestBadArguments(t *testing.T) {
	sys, provider := newSystem(t), sdk.NewMeterProvider()
	errorOf := func(_ any, err error) string { return fmt.Sprint(err) }
	for _, c := range [][2]string{
		{errorOf(Register(nil, provider)), "not nil"},
		{errorOf(Register(sys, nil)), "not nil"},
		{errorOf(Register(sys, provider, nil)), "nil option"},
		{errorOf(Register(sys, provider, WithAttributes(attribute.String("actor.type", "x")))), `"actor.type"`},
		{errorOf(Register(sys, provider, WithAttributes(attribute.KeyValue{}))), "invalid"},
	} {
		if !strings.Contains(c[0], c[1]) {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}
