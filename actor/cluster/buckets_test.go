package cluster_test

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

// tryJoin returns Join's error. If there is none, the node leaves again.
func tryJoin(ctx context.Context, conn *nats.Conn, opts ...cluster.Option) error {
	sys := actor.NewSystem()
	defer sys.Shutdown(context.Background()) //nolint:errcheck // it has no actors
	n, err := cluster.Join(ctx, sys, conn, namespace, opts...)
	if err != nil {
		return err
	}
	return n.Leave(ctx)
}

func streamNames(t testing.TB, conn *nats.Conn) string {
	lister := must(jetstream.New(conn)).StreamNames(soon(t))
	var names []string
	for name := range lister.Name() {
		names = append(names, name)
	}
	ok(t, lister.Err())
	slices.Sort(names)
	return fmt.Sprint(names)
}

func startLimitedAccount(t testing.TB, adjust func(*server.JetStreamAccountLimits)) string {
	s := runningServer(t)
	limits := server.JetStreamAccountLimits{MaxMemory: -1, MaxStore: -1, MaxStreams: -1, MaxConsumers: -1}
	adjust(&limits)
	ok(t, s.GlobalAccount().UpdateJetStreamLimits(map[string]server.JetStreamAccountLimits{"": limits}))
	return s.Addr().String()
}

func TestABucketThatForgetsIsWarnedOf(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		which, setting string
		adjust         func(*jetstream.StreamConfig)
	}{
		{"state", "TTL (max_age): 1h0m0s", func(c *jetstream.StreamConfig) { c.MaxAge = time.Hour }},
		{"state", "storage: memory", func(c *jetstream.StreamConfig) { c.Storage = jetstream.MemoryStorage }},
		{"state", "max_bytes: 99999", func(c *jetstream.StreamConfig) { c.Discard, c.MaxBytes = jetstream.DiscardOld, 99999 }},
		{"state", "max_msgs: 9", func(c *jetstream.StreamConfig) { c.Discard, c.MaxMsgs = jetstream.DiscardOld, 9 }},
		{"state", "retention: Interest", func(c *jetstream.StreamConfig) { c.Retention = jetstream.InterestPolicy }},
		{"state", "persist_mode: async", func(c *jetstream.StreamConfig) { c.PersistMode = jetstream.AsyncPersistMode }},
		{"state", "sources", func(c *jetstream.StreamConfig) { c.Sources = []*jetstream.StreamSource{{Name: "other"}} }},
		{"leases", "storage: memory", func(c *jetstream.StreamConfig) { c.Storage = jetstream.MemoryStorage }},
		{"leases", "marker", func(c *jetstream.StreamConfig) { c.AllowMsgTTL, c.SubjectDeleteMarkerTTL = true, time.Hour }},
		{"state", "", func(c *jetstream.StreamConfig) { c.MaxBytes, c.MaxMsgsPerSubject = 1<<20, 5 }},
		{"leases", "", func(c *jetstream.StreamConfig) { c.MaxMsgSize = 160 }},
	} {
		t.Run(c.which+" "+c.setting, func(t *testing.T) {
			address, bucket := startServer(t), "cubby_test_"+c.which
			config := jetstream.StreamConfig{
				Name: "KV_" + bucket, Subjects: []string{"$KV." + bucket + ".>"},
				MaxMsgsPerSubject: 1, Discard: jetstream.DiscardNew, AllowDirect: true, AllowRollup: true,
			}
			if c.which == "leases" {
				config.MaxAge = longLease
			}
			c.adjust(&config)
			must(must(jetstream.New(connect(t, address))).CreateStream(soon(t), config))
			var log nodeLog
			p := join(t, address, longLease, log.option())
			if c.setting == "" {
				equal(t, add(t, must(newBank().serve(soon(t), p.Node, "a")), "k", 1).Sum, 1)
				log.lacks(t)
			} else if len(log.with("WARN", bucket, c.setting)) != 1 || len(log.with()) != 1 {
				t.Fatalf("the node has logged %q", log.with())
			}
		})
	}
}

func TestAStateBucketThatHasGoneIsWarnedOf(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	p := join(t, address, longLease)
	must(newBank().serve(soon(t), p.Node, "a"))
	ok(t, p.Leave(soon(t)))
	ok(t, must(jetstream.New(p.conn)).DeleteKeyValue(soon(t), "cubby_test_state"))
	var log nodeLog
	join(t, address, longLease, log.option())
	equal(t, len(log.with("cubby_test_state", "gone")), 1)
}

func TestAnAccountThatRequiresASize(t *testing.T) {
	t.Parallel()
	address := startLimitedAccount(t, func(l *server.JetStreamAccountLimits) { l.MaxBytesRequired = true })
	conn := connect(t, address)
	fails(t, tryJoin(soon(t), conn), nil, "max bytes", "WithBucketSizes")
	fails(t, tryJoin(soon(t), conn, cluster.WithBucketSizes(1, 0)), nil, "WithBucketSizes")
	equal(t, streamNames(t, conn), "[]")

	first := join(t, address, longLease, cluster.WithBucketSizes(1<<20, 1<<16))
	equal(t, must(first.bucket(t, "state").Status(soon(t))).Config().MaxBytes, 1<<20)
	equal(t, must(first.bucket(t, "leases").Status(soon(t))).Config().MaxBytes, 1<<16)
	later := join(t, address, longLease)
	equal(t, add(t, must(newBank().serve(soon(t), later.Node, "a")), "k", 1).Sum, 1)
}

// tooLarge has the state bucket refused, after the lease bucket has been made.
func tooLarge() cluster.Option { return cluster.WithBucketSizes(1<<60, 1<<20) }

func TestARefusedJoinLeavesNoBucket(t *testing.T) {
	t.Parallel()
	conn := connect(t, startLimitedAccount(t, func(l *server.JetStreamAccountLimits) { l.MaxStreams = 1 }))
	fails(t, tryJoin(soon(t), conn), nil, "maximum number of streams")
	equal(t, streamNames(t, conn), "[]")

	conn = connect(t, startServer(t))
	js := must(jetstream.New(conn))
	fails(t, tryJoin(soon(t), conn, tooLarge()), nil, "cubby_test_state", "insufficient")
	equal(t, streamNames(t, conn), "[]")

	must(js.CreateKeyValue(soon(t), jetstream.KeyValueConfig{Bucket: "cubby_test_state", Metadata: map[string]string{"cubby.format": "99"}}))
	fails(t, tryJoin(soon(t), conn), cluster.ErrFormat)
	equal(t, streamNames(t, conn), "[KV_cubby_test_state]")

	// What it has not made, it leaves alone.
	ok(t, js.DeleteKeyValue(soon(t), "cubby_test_state"))
	must(js.CreateKeyValue(soon(t), jetstream.KeyValueConfig{Bucket: "cubby_test_leases", TTL: longLease}))
	fails(t, tryJoin(soon(t), conn, tooLarge()), nil, "insufficient")
	equal(t, streamNames(t, conn), "[KV_cubby_test_leases]")
}

func TestARefusedJoinDeletesNoBucketThatIsInUse(t *testing.T) {
	t.Parallel()
	for name, step := range map[string]string{"before its mark": "HPUB $KV.cubby_test_leases.undo", "before its deletion": "STREAM.DELETE"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := startServer(t)
			wire, conn := startProxy(t, address), connect(t, address)
			stalled, resume := wire.stallAt(t, step)
			slow := connect(t, wire.address)
			refused := background(func() error { return tryJoin(soon(t), slow, tooLarge(), cluster.WithLease(longLease)) })
			next(t, stalled)

			looks := must(conn.SubscribeSync("$JS.API.STREAM.INFO.KV_cubby_test_leases"))
			sys := actor.NewSystem()
			joined := background(func() *cluster.Node { return must(cluster.Join(soon(t), sys, conn, namespace)) })
			eventually(t, "the other node has joined, or keeps trying", func() bool {
				count, _, _ := looks.Pending()
				return len(joined) > 0 || count > 8
			})
			resume()
			fails(t, next(t, refused), nil, "insufficient")
			ok(t, slow.FlushWithContext(soon(t)))
			n := next(t, joined)
			defer func() { ok(t, n.Leave(soon(t))); ok(t, sys.Shutdown(soon(t))) }()
			equal(t, streamNames(t, conn), "[KV_cubby_test_leases KV_cubby_test_state]")
			equal(t, add(t, must(newBank().serve(soon(t), n, "a")), "k", 1).Sum, 1)
		})
	}
}

// poseAs has the server behind wire greet new connections as another version.
func poseAs(wire *proxy, version string) {
	wire.edit(func(data []byte, _ bool) []byte {
		return bytes.ReplaceAll(data, []byte(`"version":"`+server.VERSION), []byte(`"version":"`+version))
	})
}

func TestServerVersions(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	wire := startProxy(t, address)
	poseAs(wire, "2.10.29")
	conn := connect(t, wire.address)
	fails(t, tryJoin(soon(t), conn), nil, "2.10.29", "2.11")
	equal(t, streamNames(t, conn), "[]")

	for version, warnings := range map[string]int{"2.11.0": 1, "2.11.6": 1, "2.11.7": 0, "2.11.10": 0, "2.12.0-RC.1": 0, "3.0.0": 0} {
		poseAs(wire, version)
		var log nodeLog
		ok(t, tryJoin(soon(t), connect(t, wire.address), log.option(), cluster.WithLease(longLease)))
		equal(t, len(log.with("2.11.7", "version="+version)), warnings)
	}

	poseAs(wire, server.VERSION)
	var log nodeLog
	join(t, wire.address, longLease, log.option())
	log.lacks(t)
	poseAs(wire, "2.11.3")
	wire.point(address)
	log.await(t, "WARN", "version=2.11.3")
}
