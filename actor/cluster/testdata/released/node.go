package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

// main takes the servers' addresses, a label and perhaps a lease time. With the label "asker" it runs
// the errands that come on the subject "errands", and with any other it serves accounts. It leaves
// when it reads a line, and ends with its input.
func main() {
	conn := must(nats.Connect(os.Args[1], nats.MaxReconnects(-1), nats.Timeout(20*time.Second)))
	var opts []cluster.Option
	if len(os.Args) > 3 {
		opts = append(opts, cluster.WithLease(must(time.ParseDuration(os.Args[3]))))
	}
	n := must(cluster.Join(context.Background(), actor.NewSystem(), conn, "test", opts...))
	if label := os.Args[2]; label != "asker" {
		serve(n, label)
	} else {
		accounts := cluster.Keys[entry, balance](n, "account")
		must(conn.Subscribe("errands", func(m *nats.Msg) {
			var e errand
			check(json.Unmarshal(m.Data, &e))
			go func() { check(m.Respond(must(json.Marshal(e.run(accounts))))) }()
		}))
		check(conn.FlushTimeout(time.Minute))
	}
	fmt.Println("ready")
	for input := bufio.NewScanner(os.Stdin); input.Scan(); {
		fmt.Println("left", n.Leave(context.Background()))
	}
}
