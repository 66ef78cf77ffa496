package cluster_test

import (
	"bytes"
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
	"github.com/cubby-go/cubby/actor/cluster/internal/wheel"
)

func TestAlarmsFireOnceInOrderAndNeverEarly(t *testing.T) {
	t.Parallel()
	for name, idle := range map[string]time.Duration{"active": time.Hour, "idle": time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newScript()
			s.hook = func(_ context.Context, _, due string) error {
				if time.Now().Before(must(time.Parse(time.RFC3339Nano, due))) {
					t.Errorf("the alarm for %s is early", due)
				}
				return nil
			}
			host, _ := pair(t)
			k, now := s.serve(t, host, actor.WithIdleTimeout(idle)), time.Now()
			at := func(name string, d time.Duration, log string, then ...cue) cue {
				return cue{name, now.Add(d), step{Log: log, Hook: now.Add(d).Format(time.RFC3339Nano), Set: then}}
			}
			do(t, k, "k", step{Set: []cue{at("moved", time.Hour, "!"), at("far", 300*24*time.Hour, "!"), at("cancelled", time.Hour, "!")}})
			do(t, k, "k", step{Cancel: "cancelled", Set: []cue{
				at("moved", 1300*time.Millisecond, "2"), at("cancelled", 0, "!"),
				at("é .*", 700*time.Millisecond, "1", at("é .*", 2100*time.Millisecond, "3")),
			}})
			fails(t, errOf(k.Ask(soon(t), "k", step{Set: []cue{at("failed", 0, "!")}, Cancel: "far", Fail: true})), errScripted)
			must(k.Read(soon(t), "k", step{Set: []cue{at("read", 0, "!")}}))
			awaitState(t, host, "k", `{"Sum":0,"Log":"123"}`)
			far := now.Add(300 * 24 * time.Hour)
			awaitRecord(t, host, "k", "is indexed for the last alarm", func(r format.Record) bool { return r.Wake > now.Unix()+3000 && r.Wake <= far.Unix()+1 })
			if r := recordOf(t, host, "account.k"); len(r.Alarms) != 1 || r.Alarms[0].To != "far" || peek(t, k, "k").Log != "123" {
				t.Fatalf("%+v", r)
			}
			if name == "idle" {
				eventually(t, "the key is idle", func() bool { return host.sys.Stats().Actors == 1 })
			}
		})
	}
}

func TestAnAlarmFiresThoughEveryNodeWasDown(t *testing.T) {
	t.Parallel()
	s := newScript()
	first, heir := pair(t)
	k, due := s.serve(t, first), time.Now().Add(2*time.Second)
	forAll(t, numbered("k", 50), func(key string) error { return errOf(k.Ask(soon(t), key, alarm("x", due, step{Add: 1}))) })
	ok(t, first.Leave(soon(t)))
	<-within(t, time.Until(due)+2*time.Second).Done()
	s.serve(t, heir)
	for _, key := range numbered("k", 50) {
		awaitState(t, heir, key, `{"Sum":1}`)
	}
	eventually(t, "the index is empty", func() bool { return countStored(t, heir, "=wake.>") == 0 })
}

func TestAStuckKeyKeepsItsWakeUpAndDelaysNoOther(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, _ := pair(t)
	k := s.serve(t, host, actor.WithIdleTimeout(time.Millisecond))
	do(t, k, "stuck", alarm("x", time.Now().Add(time.Second), step{Add: 1, Hook: "stall"}))
	next(t, s.stalled)
	do(t, k, "other", alarm("x", time.Now().Add(time.Second), step{Add: 1}))
	awaitState(t, host, "other", `{"Sum":1}`)
	indexed := wheel.Spell(recordOf(t, host, "account.stuck").Wake)
	eventually(t, "its second is cleared", func() bool { return countStored(t, host, "=wake.account."+indexed+">") == 0 })
	equal(t, countStored(t, host, "=wake.>") > 0, true)
	close(s.resume)
	awaitState(t, host, "stuck", `{"Sum":1}`)
}

// putMany stores count values as fast as the server takes them.
func putMany(t testing.TB, p *peer, count int, item func(int) (key string, value []byte)) {
	js := must(jetstream.New(p.conn, jetstream.WithPublishAsyncMaxPending(count+1)))
	for i := range count {
		key, value := item(i)
		if must(js.PublishAsync("$KV.cubby_test_state."+key, value)); i%1000 == 999 {
			next(t, js.PublishAsyncComplete())
		}
	}
	next(t, js.PublishAsyncComplete())
	js.CleanupPublisher()
}

// A node can spend neither time nor memory on what it has not read.
func TestWaitingAlarmsAreNotRead(t *testing.T) {
	t.Parallel()
	const waiting = 20_000
	p, host := pair(t)
	later := time.Now().Add(10 * time.Minute).Unix()
	putMany(t, p, waiting, func(i int) (string, []byte) { return fmt.Sprint("=wake.account.", wheel.Spell(later+int64(i)), i), nil })
	long := format.Record{Version: 2, Codec: "json", Alarms: []format.Message{{To: "x", Due: 1e15, Data: []byte(`{"Add":1}`)}}, Wake: 1e9}
	must(p.bucket(t, "state").Put(soon(t), "account.k", long.Bytes()))
	must(p.bucket(t, "state").Put(soon(t), "=wake.account."+wheel.Spell(long.Wake)+"k", nil))

	tap := must(p.conn.SubscribeSync("_INBOX.>"))
	ok(t, p.conn.FlushWithContext(soon(t)))
	newScript().serve(t, host)
	awaitState(t, p, "k", `{"Sum":1}`)
	overheardNames := 0
	for until := within(t, 2*time.Second); ; {
		m, err := tap.NextMsgWithContext(until)
		if err != nil {
			break
		}
		overheardNames += bytes.Count(m.Data, []byte(`state.=wake.account.`))
	}
	if overheardNames < 1 || overheardNames > 10 {
		t.Fatalf("%d entries were listed, of which one was due", overheardNames)
	}
}

// BenchmarkAlarms has 100,000 keys set an alarm each, for an hour later, and then starts a node.
func BenchmarkAlarms(b *testing.B) {
	address, s := startServerProcess(b).direct, newScript()
	start := func() (*peer, time.Duration) {
		began := time.Now()
		p := join(b, address, longLease)
		s.serve(b, p, actor.WithIdleTimeout(10*time.Millisecond))
		return p, time.Since(began)
	}
	setter, empty := start()
	set := func(keys []string, at time.Time) {
		forAll(b, keys, func(key string) error {
			return errOf(setter.scripts().Ask(context.Background(), key, alarm("x", at, step{Add: 1})))
		})
		eventually(b, "the keys are idle", func() bool { return setter.sys.Stats().Actors == 1 })
	}
	set(numbered("warm", 1000), time.Now().Add(time.Hour))
	before := liveHeap()
	set(numbered("k", 100_000), time.Now().Add(time.Hour))
	b.ReportMetric(float64(liveHeap()-before)/100_000, "heap-B/alarm")

	const due = 10_000
	at := time.Now().Add(8 * time.Second).Truncate(time.Second)
	set(numbered("due", due), at)
	runs := s.runs.Load()
	eventually(b, "the alarms have fired", func() bool { return s.runs.Load() >= runs+due })
	b.ReportMetric(due/time.Since(at).Seconds(), "fired/s")
	ok(b, setter.Leave(soon(b)))

	_, full := start()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(empty.Seconds()*1000, "start-empty-ms")
	b.ReportMetric(full.Seconds()*1000, "start-full-ms")
}
