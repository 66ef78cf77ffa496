package cluster_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster"
)

// startLimitedServers runs a cluster of servers that keep a megabyte each, and returns
// the address of one. The user "small" has an account with less room than that.
func startLimitedServers(t *testing.T, count int) (address string) {
	file := filepath.Join(t.TempDir(), "server.conf")
	ok(t, os.WriteFile(file, []byte(`
		max_payload: 256KB
		jetstream { max_file_store: 1MB }
		accounts {
			roomy { jetstream: enabled, users: [{user: roomy, password: p}] }
			small { jetstream { max_file: 256KB, max_mem: 0 }, users: [{user: small, password: p}] }
		}`), 0o600))
	var routes []*proxy
	for range count {
		routes = append(routes, startProxy(t, ""))
	}
	for i, route := range routes {
		opts := must(server.ProcessConfigFile(file))
		opts.Host, opts.Port, opts.NoSigs, opts.NoLog, opts.StoreDir = "127.0.0.1", server.RANDOM_PORT, true, true, t.TempDir()
		if count > 1 {
			opts.ServerName, opts.Routes = fmt.Sprint("s", i), server.RoutesFromStr("nats://"+routes[(i+1)%count].address)
			opts.Cluster = server.ClusterOpts{Name: "limited", Host: "127.0.0.1", Port: server.RANDOM_PORT, PoolSize: -1}
		}
		s := must(server.NewServer(opts))
		s.Start()
		t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
		if !s.ReadyForConnections(patience) {
			t.Fatal("the server did not start")
		}
		if address = s.Addr().String(); count > 1 {
			route.point(s.ClusterAddr().String())
		}
	}
	return address
}

func TestRefusalNamesTheLimitOfAFullStore(t *testing.T) {
	t.Parallel()
	for _, replicas := range []int{1, 3} {
		t.Run(fmt.Sprint(replicas, " replicas"), func(t *testing.T) {
			t.Parallel()
			address := startLimitedServers(t, replicas)
			for i, c := range []struct {
				limit, user string
				size        int
				oneKey      bool
				stream      jetstream.StreamConfig
			}{
				{limit: "max_bytes", user: "roomy", size: 1 << 10, stream: jetstream.StreamConfig{MaxBytes: 4 << 10}},
				{limit: "max_msgs)", user: "roomy", stream: jetstream.StreamConfig{MaxMsgs: 3}},
				{limit: "max_msgs_per_subject", user: "roomy", oneKey: true, stream: jetstream.StreamConfig{DiscardNewPerSubject: true}},
				{limit: "max_msg_size", user: "roomy", size: 2 << 10, stream: jetstream.StreamConfig{MaxMsgSize: 1 << 10}},
				{limit: "max_payload", user: "roomy", size: 300 << 10},
				{limit: "account's storage", user: "small", size: 32 << 10},
				{limit: "server's storage", user: "roomy", size: 128 << 10}, // last, since it refuses all else
			} {
				js := must(jetstream.New(connect(t, "nats://"+c.user+":p@"+address)))
				cfg := c.stream
				cfg.Name, cfg.Subjects = fmt.Sprint("KV_b", i), []string{fmt.Sprintf("$KV.b%d.>", i)}
				cfg.Replicas, cfg.MaxMsgsPerSubject, cfg.Discard = replicas, 1, jetstream.DiscardNew
				var stream jetstream.Stream
				eventually(t, "the servers make a bucket", func() bool {
					var err error
					stream, err = js.CreateStream(within(t, time.Second), cfg)
					return err == nil
				})
				kv := must(js.KeyValue(soon(t), fmt.Sprint("b", i)))

				var stored uint64
				var err error
				for err == nil && stored < 100 {
					if c.oneKey {
						_, err = kv.Update(soon(t), "k", nil, stored)
					} else {
						_, err = kv.Update(soon(t), fmt.Sprint("k", stored), make([]byte, c.size), 0)
					}
					if err == nil {
						stored++
					}
				}
				fails(t, cluster.RefusalOf(fmt.Errorf("wrapped: %w", err)), err, c.limit)
				eventually(t, "the bucket has a leader", func() bool { return errOf(stream.Info(within(t, time.Second))) == nil })
				equal(t, stream.CachedInfo().State.LastSeq, stored)
			}
		})
	}
}

func TestRefusalLeavesDoubtAlone(t *testing.T) {
	t.Parallel()
	answer := func(e *server.ApiError) error {
		return &jetstream.APIError{Code: e.Code, ErrorCode: jetstream.ErrorCode(e.ErrCode), Description: e.Description}
	}
	for _, err := range []error{
		nil, context.DeadlineExceeded, nats.ErrTimeout, nats.ErrConnectionClosed, jetstream.ErrNoStreamResponse,
		answer(server.NewJSStreamStoreFailedError(server.ErrStoreClosed)),
		answer(server.NewJSStreamStoreFailedError(os.ErrClosed)),
		answer(server.NewJSStreamWrongLastSequenceError(1)),
		answer(server.NewJSClusterNotAvailError()),
		answer(server.NewJSStreamTooManyRequestsError()), // which passes, so it is worth another try
	} {
		equal(t, cluster.RefusalOf(err), nil)
	}
	// These take a message of 32 MB, and an operator who changes an account's tiers.
	fails(t, cluster.RefusalOf(answer(server.NewJSStreamStoreFailedError(server.ErrMsgTooLarge))), nil, "file store")
	fails(t, cluster.RefusalOf(answer(server.NewJSNoLimitsError())), nil, "account")
}
