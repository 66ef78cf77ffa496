package main

import (
	"archive/zip"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/embedded"
)

type exchange struct {
	Errand  errand
	Verdict verdict
}

// main writes the archive that is named by its argument. See README.md.
func main() {
	ctx, dir := context.Background(), must(os.MkdirTemp("", "store"))
	defer os.RemoveAll(dir)
	server := must(embedded.Start(filepath.Join(dir, "store")))
	n := must(cluster.Join(ctx, actor.NewSystem(), server.Conn(), "test"))
	accounts := serve(n, "released")

	var answers []exchange
	note := func(e errand) { answers = append(answers, exchange{e, e.run(accounts)}) }
	const odd = "zoë / a.b *>="
	note(errand{"alice", "first", 10})
	note(errand{"alice", "too much", -11})
	errand{"alice", "", 100}.run(accounts)
	note(errand{"alice", "ask-ABCDEFGHIJKLMNOPQRSTUVWXYZ-2", 5})
	note(errand{"alice", "ask-ABCDEFGHIJKLMNOPQRSTUVWXYZ-1", -3})
	note(errand{odd, odd, 1 << 60})
	note(errand{"only-failed", "first", -1})
	check(accounts.Send("only-sent", entry{Add: 4}))
	for range 12 { // whose receipts are dropped
		errand{"busy", "", 1}.run(accounts)
	}
	for i := range 128 {
		note(errand{"busy", fmt.Sprint("id", i), 1})
	}
	for _, key := range []string{"alice", odd, "only-failed", "only-sent", "only-read", "busy"} {
		note(errand{Key: key})
	}
	errand{"purged", "first", 9}.run(accounts)
	storeMore(accounts, server.Conn())
	check(n.Leave(ctx))
	check(must(must(jetstream.New(server.Conn())).KeyValue(ctx, "cubby_test_state")).Purge(ctx, "account.purged"))
	server.Close()

	check(os.WriteFile(filepath.Join(dir, "answers.json"), must(json.Marshal(answers)), 0o644))
	file := must(os.Create(os.Args[1]))
	archive := zip.NewWriter(file)
	check(archive.AddFS(os.DirFS(dir)))
	check(archive.Close())
	check(file.Close())
}
