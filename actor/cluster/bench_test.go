package cluster_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster"
)

// BenchmarkAsk compares a remote ask with a bare NATS request. Both carry the same value
// in JSON each way, under a deadline, on the same two connections to a server in another
// process. They take turns, so that both meet the same noise.
func BenchmarkAsk(b *testing.B) {
	address := startServerProcess(b).direct
	host, client := join(b, address, longLease), join(b, address, longLease)
	must(host.conn.Subscribe("bare", func(m *nats.Msg) {
		var n note
		if json.Unmarshal(m.Data, &n) == nil {
			_ = m.Respond(must(json.Marshal(n))) // or else the request times out
		}
	}))
	expose(b, host, "echo", echo)
	ref, sent := client.remote("echo"), note{Text: "deposit to account 42", N: 100}
	bare := func(ctx context.Context, n note) (got note, err error) {
		reply, err := client.conn.RequestWithContext(ctx, "bare", must(json.Marshal(n)))
		if err == nil {
			err = json.Unmarshal(reply.Data, &got)
		}
		return got, err
	}

	const turn = 50
	timed := func(ask func(context.Context, note) (note, error)) time.Duration {
		start := time.Now()
		for range turn {
			ctx, cancel := context.WithTimeout(context.Background(), patience)
			if got, err := ask(ctx, sent); got != sent {
				b.Fatal(got, err)
			}
			cancel()
		}
		return time.Since(start)
	}
	var bareTime, askTime time.Duration
	for b.Loop() {
		bareTime += timed(bare)
		askTime += timed(ref.Ask)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(bareTime)/float64(b.N*turn), "bare-ns")
	b.ReportMetric(float64(askTime)/float64(b.N*turn), "ask-ns")
	b.ReportMetric(float64(askTime)/float64(bareTime), "ask/bare")
}

// syncingRole makes the test binary a server that syncs each write. With a name, an address
// and routes it joins a cluster.
const syncingRole = "syncing server"

func init() {
	if os.Getenv(roleVariable) != syncingRole {
		return
	}
	opts := serverOptions(os.Args[1])
	if opts.SyncAlways = true; len(os.Args) > 2 {
		opts.ServerName, opts.Routes = "s"+os.Args[2], server.RoutesFromStr(os.Args[3])
		opts.Cluster = server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: must(strconv.Atoi(os.Args[2])), PoolSize: -1}
	}
	s := must(server.NewServer(opts))
	if s.Start(); s.ReadyForConnections(patience) {
		fmt.Println("ready", s.Addr())
		_, _ = io.Copy(io.Discard, os.Stdin)
	}
	os.Exit(0)
}

// startSyncingServers returns the address of the first.
func startSyncingServers(b *testing.B, count int) (address string) {
	if count == 1 {
		return startProcess(b, syncingRole, b.TempDir()).await(b, "ready")
	}
	var ports, routes []string
	for range count {
		free := must(net.Listen("tcp", "127.0.0.1:0"))
		ports, routes = append(ports, strconv.Itoa(free.Addr().(*net.TCPAddr).Port)), append(routes, "nats://"+free.Addr().String())
		ok(b, free.Close())
	}
	for _, port := range ports {
		address = cmp.Or(address, startProcess(b, syncingRole, b.TempDir(), port, strings.Join(routes, ",")).await(b, "ready"))
	}
	return address
}

type adder struct{}

func (adder) Receive(_ context.Context, sum *int, n int) (int, error) {
	*sum += n
	return *sum, nil
}

// BenchmarkDurable compares durable asks, on keys that have had 128 each, with bare conditional updates
// of 100 bytes, which have one writer for each key and at most 64. The two take turns, on a server in
// another process, and the callers have another connection than the host.
func BenchmarkDurable(b *testing.B) {
	for _, load := range []durableLoad{
		{name: "1-caller", callers: 1, keys: 1},
		{name: "hot", callers: 64, keys: 1},
		{name: "hot-reads", callers: 64, keys: 1, reads: true},
		{name: "hot-synced", callers: 64, keys: 1, syncing: 1},
		{name: "1000-keys", callers: 64, keys: 1000},
		{name: "3-synced/1-caller", callers: 1, keys: 1, syncing: 3},
		{name: "3-synced/hot", callers: 64, keys: 1, syncing: 3},
	} {
		b.Run(load.name, load.run)
	}
}

type durableLoad struct {
	name          string
	callers, keys int
	reads         bool
	syncing       int // servers, or 0 for one that does not sync
}

func (load durableLoad) run(b *testing.B) {
	var address string
	if load.syncing == 0 {
		address = startServerProcess(b).direct
	} else {
		address = startSyncingServers(b, load.syncing)
	}
	replicas := max(load.syncing, 1)
	host, client := join(b, address, longLease, cluster.WithReplicas(replicas)), join(b, address, longLease)
	must(cluster.Serve(soon(b), host.Node, "sum", func(string) adder { return adder{} }))
	k := cluster.Keys[int, int](client.Node, "sum")
	kv := must(must(jetstream.New(client.conn)).CreateKeyValue(soon(b), jetstream.KeyValueConfig{Bucket: "bare", Replicas: replicas}))

	names, revisions, value := make([]string, load.keys), make([]uint64, load.keys), make([]byte, 100)
	for i := range names {
		names[i] = strconv.Itoa(i)
	}
	writers := min(load.keys, 64)
	bare := func(writer, round int) (err error) {
		i := writer + round%((load.keys-writer+writers-1)/writers)*writers
		revisions[i], err = kv.Update(context.Background(), names[i], value, revisions[i])
		return err
	}
	var asked, next atomic.Int64
	ask := func(int, int) error {
		asked.Add(1)
		return errOf(k.Ask(context.Background(), names[int(next.Add(1))%load.keys], 1))
	}
	measured := ask
	if load.reads {
		measured = func(int, int) error {
			if sum, err := k.Read(context.Background(), names[0], 0); int64(sum) != asked.Load() {
				return fmt.Errorf("read %d of %d: %w", sum, asked.Load(), err)
			}
			return nil
		}
	}

	const receipts, turn = 128, 100 * time.Millisecond
	for asked.Load() < int64(receipts*load.keys) {
		new(rate).add(b, load.callers, turn, ask)
	}
	new(rate).add(b, writers, turn, bare)
	var bareRate, askRate rate
	for b.Loop() {
		bareRate.add(b, writers, turn, bare)
		askRate.add(b, load.callers, turn, measured)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(bareRate.perSecond(), "bare/s")
	b.ReportMetric(askRate.perSecond(), "asks/s")
	b.ReportMetric(askRate.perSecond()/bareRate.perSecond(), "asks/bare")

	// A turn of its own, since listening to the writes slows them.
	var written atomic.Int64
	var listened rate
	listener := connect(b, address)
	sub := must(listener.Subscribe("$KV.cubby_test_state.>", func(m *nats.Msg) { written.Add(int64(m.Size())) }))
	ok(b, listener.FlushWithContext(soon(b)))
	listened.add(b, load.callers, turn, measured)
	ok(b, listener.FlushWithContext(soon(b)))
	eventually(b, "the writes are counted", func() bool { pending, _, _ := sub.Pending(); return pending == 0 })
	b.ReportMetric(float64(written.Load())/float64(listened.count), "written-B/ask")

	total := 0
	for _, name := range names {
		total += must(k.Read(soon(b), name, 0))
	}
	equal(b, int64(total), asked.Load())
}

type rate struct {
	count int64
	time  time.Duration
}

// add has goroutines call op for about d.
func (r *rate) add(b *testing.B, goroutines int, d time.Duration, op func(goroutine, round int) error) {
	var wg sync.WaitGroup
	var count atomic.Int64
	start := time.Now()
	for id := range goroutines {
		wg.Go(func() {
			for round := 0; time.Since(start) < d; round++ {
				if err := op(id, round); err != nil {
					b.Error(err)
					return
				}
				count.Add(1)
			}
		})
	}
	wg.Wait()
	if r.count, r.time = r.count+count.Load(), r.time+time.Since(start); b.Failed() {
		b.FailNow()
	}
}

func (r *rate) perSecond() float64 { return float64(r.count) / r.time.Seconds() }

// BenchmarkOverload offers a key, whose handler takes 2 ms, three times what it has just served to 8
// patient callers. Each ask has 100 ms.
func BenchmarkOverload(b *testing.B) {
	address, s := startServerProcess(b).direct, newScript()
	host, client := join(b, address, longLease), join(b, address, longLease)
	s.hook = func(context.Context, string, string) error { time.Sleep(2 * time.Millisecond); return nil }
	s.serve(b, host)
	k, work := client.scripts(), step{Add: 1, Hook: "work"}
	var capacity rate
	capacity.add(b, 8, time.Second, func(int, int) error { return errOf(k.Ask(context.Background(), "k", work)) })

	const duration = 3 * time.Second
	var answered, refused, doubted atomic.Int64
	var wg sync.WaitGroup
	gap, start := time.Duration(float64(time.Second)/capacity.perSecond()/3), time.Now()
	for due := time.Duration(0); due < duration; due += gap {
		time.Sleep(due - time.Since(start))
		wg.Go(func() {
			ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
			defer cancel()
			switch err := errOf(k.Ask(ctx, "k", work)); {
			case err == nil:
				answered.Add(1)
			case errors.Is(err, cluster.ErrInDoubt):
				doubted.Add(1)
			default:
				refused.Add(1)
			}
		})
	}
	wg.Wait()
	elapsed := time.Since(start)
	if extra := int64(peek(b, k, "k").Sum) - capacity.count - answered.Load(); extra < 0 || extra > doubted.Load() {
		b.Fatalf("%d more were applied than answered, and %d are in doubt", extra, doubted.Load())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(answered.Load())/elapsed.Seconds()/capacity.perSecond(), "answered/capacity")
	b.ReportMetric(float64(refused.Load()), "refused")
	b.ReportMetric(float64(doubted.Load()), "in-doubt")
}

// BenchmarkLeave has a node leave with 20,000 keys whose OnStop takes 5 ms.
func BenchmarkLeave(b *testing.B) {
	host, accounts := join(b, startServerProcess(b).direct, longLease), newBank()
	accounts.onStop = func(error) { time.Sleep(5 * time.Millisecond) }
	k := must(accounts.serve(soon(b), host.Node, "a"))
	forAll(b, numbered("k", 20_000), func(key string) error { return errOf(k.Ask(context.Background(), key, entry{})) })
	start := time.Now()
	ok(b, host.Leave(soon(b)))
	equal(b, accounts.idle(), true)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(time.Since(start).Seconds(), "leave-s")
}
