package cluster_test

import (
	"context"
	"encoding/json"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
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

// BenchmarkKeyedAsk measures durable asks, on keys whose receipts are full.
func BenchmarkKeyedAsk(b *testing.B) {
	for _, callers := range []int{1, 16} {
		b.Run(fmt.Sprint("callers=", callers), func(b *testing.B) {
			address := startServerProcess(b).direct
			host, client := join(b, address, longLease), join(b, address, longLease)
			must(newBank().serve(soon(b), host.Node, "a"))
			k := client.accounts()
			run := func(count int) {
				var taken atomic.Int64
				var results []<-chan error
				for id := range callers {
					results = append(results, background(func() (err error) {
						for key := fmt.Sprint(id); err == nil && taken.Add(1) <= int64(count); {
							_, err = k.Ask(context.Background(), key, entry{Add: 1})
						}
						return err
					}))
				}
				for _, result := range results {
					ok(b, <-result)
				}
			}
			run(200 * callers)
			b.ResetTimer()
			run(b.N)
			b.StopTimer()
		})
	}
}
