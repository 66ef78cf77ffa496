package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

const lease = 3 * time.Second

// runNode serves accounts until its standard input ends, so it never outlives its parent.
func runNode(ctx context.Context, url, name string) error {
	node, leave, err := join(ctx, url)
	if err != nil {
		return err
	}
	defer leave()
	accounts := cluster.Keys[request, statement](node, kind)
	if _, err := cluster.Serve(ctx, node, kind, func(string) account { return account{name, accounts} }); err != nil {
		return err
	}
	fmt.Println("ready")
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

func join(ctx context.Context, url string) (node *cluster.Node, leave func(), err error) {
	conn, err := nats.Connect(url, nats.MaxReconnects(-1), nats.Timeout(20*time.Second))
	if err != nil {
		return nil, nil, err
	}
	sys := actor.NewSystem()
	if node, err = cluster.Join(ctx, sys, conn, "bank", cluster.WithLease(lease)); err != nil {
		conn.Close()
		return nil, nil, err
	}
	return node, func() {
		defer conn.Close()
		ctx, cancel := context.WithTimeout(context.Background(), lease)
		defer cancel()
		for _, end := range []func(context.Context) error{node.Leave, sys.Shutdown} {
			if err := end(ctx); err != nil {
				fmt.Fprintln(os.Stderr, "bank:", err)
			}
		}
	}, nil
}
