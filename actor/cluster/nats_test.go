package cluster_test

// These tests pin what the package takes NATS to do.

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

func TestNATSConditionalWrites(t *testing.T) {
	t.Parallel()
	checkConditionalWrites(t, connect(t, startServer(t)), 1)
}

func checkConditionalWrites(t *testing.T, conn *nats.Conn, replicas int) {
	js := must(jetstream.New(conn))
	kv := must(js.CreateKeyValue(soon(t), jetstream.KeyValueConfig{Bucket: "pinned", Replicas: replicas}))
	refused := func(err error) {
		t.Helper()
		var api *jetstream.APIError
		if !errors.As(err, &api) || api.ErrorCode != 10071 && api.ErrorCode != 10164 {
			t.Fatalf("got %v, want a wrong last sequence", err)
		}
	}
	probe := func(key string, revision uint64) error {
		return errOf(js.Publish(soon(t), "$KV.pinned.probe", nil, jetstream.WithExpectLastSequenceForSubject(revision, "$KV.pinned."+key)))
	}

	// Of racing writes at one revision, one wins and the others are plain refusals.
	revision := must(kv.Create(soon(t), "k", nil))
	fails(t, errOf(kv.Create(soon(t), "k", nil)), jetstream.ErrKeyExists)
	var results []<-chan error
	for range 8 {
		results = append(results, background(func() error { return errOf(kv.Update(soon(t), "k", nil, revision)) }))
	}
	won := 0
	for _, result := range results {
		if err := next(t, result); err == nil {
			won++
		} else {
			refused(err)
		}
	}
	equal(t, won, 1)

	// A write to one key can depend on another, and leaves that one alone.
	refused(probe("k", 0))
	refused(probe("k", revision))
	ok(t, probe("absent", 0))
	ok(t, probe("k", revision+1))
	ok(t, errOf(kv.Update(soon(t), "k", nil, revision+1)))
}

func TestNATSBucketTTLOutlastsUpdateAndLeavesNoMarker(t *testing.T) {
	t.Parallel()
	js := must(jetstream.New(connect(t, startServer(t))))
	kv := must(js.CreateKeyValue(soon(t), jetstream.KeyValueConfig{Bucket: "pinned", TTL: shortLease}))
	var sent time.Time
	var renewed uint64
	eventually(t, "a renewal comes in time", func() bool {
		created := must(kv.Put(soon(t), "k", nil))
		<-within(t, shortLease/6).Done()
		sent = time.Now()
		var err error
		renewed, err = kv.Update(soon(t), "k", nil, created)
		return err == nil
	})
	stream := must(js.Stream(soon(t), "KV_pinned"))
	eventually(t, "the key has run out", func() bool {
		return len(must(stream.Info(soon(t), jetstream.WithSubjectFilter(">"))).State.Subjects) == 0
	})
	if lasted := time.Since(sent); lasted < shortLease {
		t.Fatalf("the key lasted only %v from its renewal", lasted)
	}
	fails(t, errOf(kv.Update(soon(t), "k", nil, renewed)), jetstream.ErrKeyRevisionMismatch)
}

func TestNATSSendsATimedOutRequestAfterReconnecting(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	wire, listener := startProxy(t, address), connect(t, address)
	conn, sub := connect(t, wire.address), must(listener.SubscribeSync("late"))
	ok(t, listener.FlushWithContext(soon(t)))
	wire.point("")
	eventually(t, "the client notices", conn.IsReconnecting)
	fails(t, errOf(conn.RequestWithContext(within(t, time.Second), "late", nil)), context.DeadlineExceeded)
	wire.point(address)
	must(sub.NextMsgWithContext(soon(t)))
}

// No way of removing a key is enough once it has a revision that the history's limit replaced. See census.go.
func TestNATSRevivesAReplacedRevisionAfterACrash(t *testing.T) {
	t.Parallel()
	s := startServerProcess(t)
	js := must(jetstream.New(connect(t, s.direct)))
	config := jetstream.KeyValueConfig{Bucket: "pinned"}
	kv := must(js.CreateKeyValue(soon(t), config))
	keys := []string{"purged", "overwritten", "rolled-up", "marked"}
	for _, value := range []string{"replaced", "last"} {
		for _, key := range keys {
			must(kv.PutString(soon(t), key, value))
		}
	}
	fillBlock(t, kv)

	for range 3 {
		must(kv.PutString(soon(t), "overwritten", "blank"))
	}
	ok(t, kv.Delete(soon(t), "marked"))
	config.History = 2
	must(js.UpdateKeyValue(soon(t), config))
	ok(t, kv.Purge(soon(t), "rolled-up")) // a marker with Nats-Rollup
	for _, key := range keys[:3] {
		ok(t, must(js.Stream(soon(t), "KV_pinned")).Purge(soon(t), jetstream.WithPurgeSubject("$KV.pinned."+key)))
	}
	compactNewestBlock(t, kv)
	s.crash()
	s.start(t)

	kv = must(must(jetstream.New(connect(t, s.direct))).KeyValue(soon(t), "pinned"))
	fails(t, errOf(kv.Get(soon(t), "marked")), jetstream.ErrKeyNotFound)
	for _, key := range keys[:3] {
		if value := string(must(kv.Get(soon(t), key)).Value()); value != "replaced" && value != "last" {
			t.Errorf("%s has come back as %q", key, value)
		}
	}
}

// fillBlock ends the bucket's newest file, of 4 MB, with values that stay. So the server never compacts it.
func fillBlock(t testing.TB, kv jetstream.KeyValue) {
	for _, key := range numbered("filler.", 9) {
		must(kv.Put(soon(t), key, make([]byte, 512<<10)))
	}
}

// compactNewestBlock ends that file with values that are replaced, so that the server rewrites it without them.
func compactNewestBlock(t testing.TB, kv jetstream.KeyValue) {
	for range 24 {
		must(kv.Put(soon(t), "filler.replaced", make([]byte, 512<<10)))
	}
}
