package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

func TestWaitingRequestsShareWritesAndKeepTheirOutcomes(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, client := pair(t)
	k := s.serve(t, host)
	round := []step{{Add: 1}, {Add: 100, Fail: true, Send: []cue{{Name: "other", Step: step{Add: 1}}}}, {Add: 1000, Hook: "read"}}
	results := lineUp(t, s, client, slices.Repeat(round, 30)...)
	before := stateStream(t, host).CachedInfo().State.LastSeq
	close(s.resume)
	for i, c := range results {
		switch got := next(t, c); i % 3 {
		case 0:
			equal(t, got, result{diary: diary{Sum: i/3 + 1}})
		case 1:
			fails(t, got.err, errScripted)
		case 2:
			equal(t, got, result{diary: diary{Sum: i/3 + 1001}})
		}
	}
	if writes := stateStream(t, host).CachedInfo().State.LastSeq - before; writes >= uint64(len(results)) {
		t.Errorf("%d writes for %d requests", writes, len(results))
	}
	equal(t, peek(t, k, "k").Sum, 30)
	equal(t, countStored(t, host, "account.other")+len(recordOf(t, host, "account.k").Outbox), 0)
}

func TestAnswersWaitForTheirWriteAndHandlersDoNot(t *testing.T) {
	t.Parallel()
	address, s := startServer(t), newScript()
	wire := startProxy(t, address)
	host, client := join(t, wire.address, longLease), join(t, address, longLease)
	last := make(chan struct{}, 4)
	s.hook = func(context.Context, string, string) error { last <- struct{}{}; return nil }
	s.serve(t, host)
	results := lineUp(t, s, client, step{Add: 1}, step{Hook: "read"}, step{Fail: true}, step{Add: 1, Hook: "last"})
	wire.deafen() // the host's answers would get through, and no write is confirmed
	close(s.resume)
	next(t, last)
	awaitRecord(t, client, "k", "is written", func(r format.Record) bool { return r.State != nil })
	for _, c := range results {
		equal(t, len(c), 0)
	}
	wire.point(address)
	sums := []int{next(t, results[0]).Sum, next(t, results[3]).Sum}
	slices.Sort(sums)
	equal(t, fmt.Sprint(sums), "[1 2]")
	ok(t, next(t, results[1]).err)
	fails(t, next(t, results[2]).err, errScripted)
	equal(t, peek(t, client.scripts(), "k").Sum, 2)
}

// Unlike the other histories' workers, these never pause, so most writes are shared.
func TestAHotKeyIsLinearizableThroughHandovers(t *testing.T) {
	t.Parallel()
	address, b := startServer(t), newBank()
	client, last := join(t, address, longLease), join(t, address, longLease)
	must(b.serve(soon(t), last.Node, "first"))
	w := &workload{t: t, start: time.Now(), acknowledged: map[string]int64{}, doubted: map[string]int64{}}
	for round := range 4 {
		var wg sync.WaitGroup
		for id := range workers {
			wg.Go(func() {
				for i := range 100 {
					w.do(client.accounts(), id, call{"hot", []int64{0, 1, 3, -5}[(id+i)%4]})
				}
			})
		}
		p := join(t, address, longLease)
		must(b.serve(soon(t), p.Node, fmt.Sprint(round)))
		ok(t, last.Leave(soon(t)))
		last = p
		wg.Wait()
	}
	equal(t, len(w.doubted), 0)
	equal(t, porcupine.CheckOperationsTimeout(accountModel, w.history, patience), porcupine.Ok)
}

func TestReturnedAsksKeepOneReceiptAndAreNotAppliedAgain(t *testing.T) {
	t.Parallel()
	host, client := pair(t)
	k, tap := newScript().serve(t, host), overhear(t, client)
	must(k.AskOnce(soon(t), "k", "mine", step{Add: 1}))
	for range 200 {
		do(t, k, "k", step{Add: 1})
	}
	equal(t, len(recordOf(t, host, "account.k").Receipts), 3)
	equal(t, repeat(t, client, overheard(t, tap, "")), "")
	for range 10 {
		equal(t, repeat(t, client, overheard(t, tap, "")), "forgotten")
	}
	equal(t, peek(t, k, "k").Sum, 201)
}

func TestReadingAbsentKeysStoresNothing(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, _ := pair(t)
	k := s.serve(t, host)
	forAll(t, numbered("k", 300), func(key string) error { return errOf(k.Read(soon(t), key, step{Add: 1})) })
	equal(t, countStored(t, host, "account.>"), 0)
	equal(t, countStored(t, host, ">"), 1) // the proof
	equal(t, s.live.Load(), 300)

	// The host remembers that they are absent, and must not rely on that.
	must(host.bucket(t, "state").PutString(soon(t), "account.k1", `{"v":1,"codec":"json","state":"eyJTdW0iOjEyfQ=="}`))
	equal(t, peek(t, k, "k1").Sum, 12)
	equal(t, do(t, k, "k2", step{Add: 1}).Sum, 1)
}

func TestAnAbsentKeyThatIsReadOnItsFormerHostKeepsNoActorThere(t *testing.T) {
	t.Parallel()
	first, second, keys := newScript(), newScript(), numbered("k", 32)
	host, other := pair(t)
	k, tap := first.serve(t, host, actor.WithIdleTimeout(time.Hour)), overhear(t, other)
	var reads []*nats.Msg
	for _, key := range keys {
		peek(t, k, key)
		reads = append(reads, overheard(t, tap, "read"))
	}
	k = second.serve(t, other, actor.WithIdleTimeout(time.Hour))
	forAll(t, keys, func(key string) error { return errOf(k.Read(soon(t), key, step{})) })
	oneEach := func() bool { return first.live.Load()+second.live.Load() == 32 }
	eventually(t, "each key has one actor", oneEach)

	started := first.starts.Load()
	for _, m := range reads { // as from an asker whose view is behind
		must(other.conn.RequestMsgWithContext(soon(t), &nats.Msg{Subject: m.Subject, Header: m.Header, Data: m.Data}))
	}
	equal(t, first.starts.Load() > started, true)
	eventually(t, "each key has one actor again", oneEach)
}

func TestAnAbsentKeysActorLastsUntilTheKeyMoves(t *testing.T) {
	t.Parallel()
	s, keys := newScript(), numbered("k", 64)
	host, other := pair(t)
	k := s.serve(t, host, actor.WithIdleTimeout(time.Hour))
	for range 2 {
		forAll(t, keys, func(key string) error { return errOf(k.Read(soon(t), key, step{})) })
	}
	do(t, k, keys[0], step{Add: 1})
	equal(t, fmt.Sprint(s.starts.Load(), s.live.Load()), "64 64")

	second := newScript()
	k = second.serve(t, other, actor.WithIdleTimeout(time.Hour))
	forAll(t, keys, func(key string) error { return errOf(k.Read(soon(t), key, step{})) })
	equal(t, second.live.Load() > 0, true)
	eventually(t, "each key has one actor", func() bool { return s.live.Load()+second.live.Load() == 64 })
}

func TestRequestFreesKeysThatAskEachOther(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, _ := pair(t)
	var both sync.WaitGroup
	both.Add(2)
	s.hook = func(ctx context.Context, _, other string) error {
		both.Done()
		both.Wait()
		return errOf(host.scripts().Ask(cluster.Request(ctx), other, step{}))
	}
	k := s.serve(t, host)
	do(t, k, "a", step{})
	do(t, k, "b", step{})
	ctx := within(t, 3*time.Second)
	a := background(func() error { return errOf(k.Ask(ctx, "a", step{Hook: "b"})) })
	b := background(func() error { return errOf(k.Ask(ctx, "b", step{Hook: "a"})) })
	fails(t, errors.Join(next(t, a), next(t, b)), context.DeadlineExceeded)
	free := within(t, 20*time.Second) // without Request they would wait for 30
	ok(t, errors.Join(errOf(k.Ask(free, "a", step{})), errOf(k.Ask(free, "b", step{}))))
}

func TestRequestHasTheWholeDeadlineAndReceiveHasNone(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, _ := pair(t)
	got := make(chan [2]context.Context, 1)
	s.hook = func(ctx context.Context, _, _ string) error {
		got <- [2]context.Context{ctx, cluster.Request(ctx)}
		return cluster.Request(ctx).Err()
	}
	k := s.serve(t, host)
	must(k.Ask(within(t, time.Hour), "k", step{Hook: "x"})) // an attempt has a minute
	contexts := next(t, got)
	_, has := contexts[0].Deadline()
	equal(t, has, false)
	deadline, _ := contexts[1].Deadline()
	equal(t, time.Until(deadline).Round(10*time.Minute), time.Hour)
	ok(t, contexts[0].Err())
	fails(t, contexts[1].Err(), context.Canceled)

	ok(t, k.Send("k", step{Hook: "x"}))
	_, has = next(t, got)[1].Deadline()
	equal(t, has, false)
	equal(t, cluster.Request(t.Context()), t.Context())

	for _, ctx := range []context.Context{contexts[0], t.Context(), nil} {
		for _, err := range []error{
			k.Enqueue(ctx, "k", step{}), cluster.SetAlarm(ctx, "x", time.Now(), step{}), cluster.CancelAlarm(ctx, "x"), cluster.Delete(ctx),
		} {
			fails(t, err, nil, "context")
		}
	}
}

func TestAnAskThatWaitsTooLongIsRefusedForCertain(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, client := pair(t)
	k := s.serve(t, host)
	patient := lineUp(t, s, client, step{Add: 1})[0]
	eventually(t, "a refusal comes in time", func() bool { // a loaded machine may hold one up
		err := errOf(k.Ask(within(t, 2*time.Second), "k", step{Add: 100}))
		if fails(t, err, context.DeadlineExceeded); errors.Is(err, cluster.ErrInDoubt) {
			return false
		}
		fails(t, err, actor.ErrFull)
		return true
	})
	close(s.resume)
	ok(t, next(t, patient).err)
	equal(t, peek(t, k, "k").Sum, 1)
}

func TestAnAskOutwaitsItsAttemptsWithoutDoubt(t *testing.T) {
	t.Parallel()
	s, address := newScript(), startServer(t)
	host, client := join(t, address, 6*time.Second), join(t, address, 6*time.Second)
	k := s.serve(t, host)
	asked := lineUp(t, s, client, step{Add: 1})[0]
	overheard(t, overhear(t, client), "") // the second attempt
	close(s.resume)
	equal(t, next(t, asked), result{diary: diary{Sum: 1}})
	equal(t, peek(t, k, "k").Sum, 1)
}

func TestAFullStoreRefusesOnceAndCanBeEmptied(t *testing.T) {
	t.Parallel()
	for limit, start := range map[string]func(*testing.T) *peer{
		"max_bytes": func(t *testing.T) *peer {
			return join(t, startServer(t), longLease, cluster.WithBucketSizes(32<<10, 1<<20), cluster.WithMaxAttempt(patience))
		},
		"account": func(t *testing.T) *peer {
			address := startLimitedAccount(t, func(l *server.JetStreamAccountLimits) { l.MaxStore = 32 << 10 })
			return join(t, address, longLease, cluster.WithMaxAttempt(patience))
		},
	} {
		t.Run(limit, func(t *testing.T) {
			t.Parallel()
			s, host := newScript(), start(t)
			k := s.serve(t, host, actor.WithIdleTimeout(time.Millisecond))
			for _, id := range numbered("id", 60) {
				must(k.AskOnce(soon(t), "k", id, step{Add: 1, Pad: new(4000)}))
			}
			do(t, k, "doomed", step{Pad: new(4000)})
			do(t, k, "small", step{Add: 1})
			state, filled := host.bucket(t, "state"), 0
			fill := func(spare int) {
				for size := 8 << 10; size >= spare; size /= 2 {
					for filled++; errOf(state.Put(soon(t), fmt.Sprint("f", filled), make([]byte, size))) == nil; {
						filled++
					}
				}
			}
			fill(1)
			eventually(t, "the keys are idle", func() bool { return s.live.Load() == 0 })

			before := s.runs.Load()
			err := errOf(k.Ask(soon(t), "k", step{Add: 1, Pad: new(5000)}))
			fails(t, err, nil, limit)
			equal(t, errors.Is(err, cluster.ErrInDoubt), false)
			equal(t, s.runs.Load()-before, 1)
			fails(t, errOf(k.Ask(soon(t), "new", step{Add: 1})), nil, limit)
			ok(t, k.Send("k", step{Pad: new(5000)}))
			letter := next(t, host.letters)
			fails(t, letter.Reason, nil, limit)
			equal(t, errors.Is(letter.Reason, cluster.ErrInDoubt), false)

			equal(t, peek(t, k, "k").Sum, 60)
			equal(t, peek(t, k, "absent").Sum, 0)
			equal(t, must(k.AskOnce(soon(t), "k", "id59", step{})).Sum, 60)
			if limit == "account" { // which wants room for the new record beside the old, though not for receipts
				ok(t, stateStream(t, host).Purge(soon(t), jetstream.WithPurgeSubject("$KV.cubby_test_state.account.small")))
				ok(t, stateStream(t, host).Purge(soon(t), jetstream.WithPurgeSubject("$KV.cubby_test_state.=proof")))
			} else {
				equal(t, must(k.AskOnce(soon(t), "k", "same size", step{Add: 1})).Sum, 61)
				do(t, k, "doomed", step{Delete: true})
				fill(1)
			}
			must(k.AskOnce(soon(t), "k", "shrink", step{Pad: new(0)}))
			equal(t, do(t, k, "new", step{Add: 1}).Sum, 1)
		})
	}
}

func TestARefusedChangeFailsNoOther(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, client := pair(t, cluster.WithBucketSizes(32<<10, 1<<20))
	k := s.serve(t, host)
	results := lineUp(t, s, client, step{Log: "a"}, step{Log: "b"}, step{Log: "!", Pad: new(40 << 10)}, step{Log: "c"}, step{Hook: "read"})
	ok(t, client.scripts().Send("k", step{Log: "d"}))
	close(s.resume)
	for i, want := range []string{"a", "ab", "", "abc", "abc"} {
		got := next(t, results[i])
		if equal(t, got.Log, want); want == "" {
			fails(t, got.err, nil, "max_bytes")
		}
	}
	equal(t, peek(t, client.scripts(), "k").Log, "abcd")
	equal(t, peek(t, k, "k").Log, "abcd")
	equal(t, len(host.letters), 0)
}

func TestKeysStopTogether(t *testing.T) {
	t.Parallel()
	const keys = 200
	b := newBank()
	var stopping atomic.Int32
	all := make(chan struct{})
	b.onStop = func(error) {
		if stopping.Add(1) == keys {
			close(all)
		}
		select {
		case <-all:
		case <-t.Context().Done():
		}
	}
	host, _ := served(t, b, actor.WithIdleTimeout(time.Hour))
	forAll(t, numbered("k", keys), func(key string) error { return errOf(host.accounts().Ask(soon(t), key, entry{})) })
	ok(t, host.Leave(soon(t)))
}

func TestALostLeaseMakesEachWaitingSendTheNodesDeadLetter(t *testing.T) {
	t.Parallel()
	const sends = 40
	address, s := startServer(t), newScript()
	wire := startProxy(t, address)
	var systems atomic.Int32
	sys := actor.NewSystem(actor.WithDeadLetters(func(actor.DeadLetter) { systems.Add(1) }))
	var log nodeLog
	letters := make(chan cluster.DeadLetter, 2*sends)
	host := &peer{Node: must(cluster.Join(soon(t), sys, connect(t, wire.address), namespace, cluster.WithLease(shortLease), log.option(),
		cluster.WithDeadLetters(func(d cluster.DeadLetter) { letters <- d })))}
	k := s.serve(t, host)
	ok(t, k.Send("k", step{Hook: "stall"}))
	next(t, s.stalled)
	for i := range sends {
		ok(t, k.Send("k", step{Add: i + 1}))
	}
	peek(t, k, "other")
	wire.point("")
	log.await(t, "lease lost")
	wire.point(address)
	peek(t, k, "other") // in a new term, so the last has given up on the stuck key
	close(s.resume)
	seen := map[string]bool{}
	for range sends + 1 {
		letter := next(t, letters)
		fails(t, letter.Reason, cluster.ErrLost)
		equal(t, errors.Is(letter.Reason, cluster.ErrInDoubt), false)
		seen[string(letter.Data)] = true
	}
	ok(t, errors.Join(host.Leave(soon(t)), sys.Shutdown(soon(t))))
	equal(t, fmt.Sprint(len(seen), len(letters), systems.Load()), fmt.Sprint(sends+1, 0, 0))
}

func TestAKeyThatFailsForGoodMakesEachWaitingSendTheNodesDeadLetter(t *testing.T) {
	t.Parallel()
	const sends = 10
	s, crash := newScript(), make(chan struct{})
	s.hook = func(context.Context, string, string) error { <-crash; panic("as told") }
	var systems atomic.Int32
	sys := actor.NewSystem(actor.WithDeadLetters(func(actor.DeadLetter) { systems.Add(1) }), actor.WithLogger(slog.New(slog.DiscardHandler)))
	letters := make(chan cluster.DeadLetter, 2*sends)
	host := &peer{Node: must(cluster.Join(soon(t), sys, connect(t, startServer(t)), namespace, cluster.WithLease(longLease),
		cluster.WithDeadLetters(func(d cluster.DeadLetter) { letters <- d })))}
	k := s.serve(t, host, actor.WithRestart(actor.RestartPolicy{Decide: func(error) actor.Directive { return actor.Stop }}))
	ok(t, k.Send("k 1", step{Hook: "crash"}))
	for i := range sends {
		ok(t, k.Send("k 1", step{Add: i + 1}))
	}
	peek(t, k, "other") // so the sends have arrived
	close(crash)
	seen := map[string]bool{}
	for range sends + 1 {
		letter := next(t, letters)
		equal(t, letter.Key, "k 1")
		seen[string(letter.Data)] = true
	}
	ok(t, errors.Join(host.Leave(soon(t)), sys.Shutdown(soon(t))))
	equal(t, fmt.Sprint(len(seen), len(letters), systems.Load()), fmt.Sprint(sends+1, 0, 0))
}
