// Bank runs a NATS server and three node processes on loopback, with accounts spread over
// the nodes. It makes deposits, transfers, and transfers that wait for an alarm, and kills
// one node half way. Then it compares the accounts with the payments that were acknowledged.
// The durable actor is in account.go.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/signal"
	"sync"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

const (
	nodeCount    = 3
	accountCount = 30
	paymentCount = 900
	tellers      = 10  // each has its own accounts, so a deposit comes before what spends it
	deposit      = 100 // which covers two transfers
)

func main() {
	name := flag.String("node", "", "be the node with this name (the program starts these itself)")
	url := flag.String("server", "", "the server's address, for a node")
	flag.Parse()
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt) // so that the server's files are removed
	ctx, cancel := context.WithTimeout(ctx, 90*time.Second)
	var err error
	if *name != "" {
		err = runNode(ctx, *url, *name)
	} else {
		err = run(ctx, os.Stdout)
	}
	cancel()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bank:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer) error {
	url, stopServer, err := startServer()
	if err != nil {
		return err
	}
	defer stopServer()
	client, leave, err := join(ctx, url)
	if err != nil {
		return err
	}
	defer leave()
	kill := map[string]func(){}
	for i := range nodeCount {
		name := fmt.Sprint("node-", i+1)
		if kill[name], err = startNode(url, name); err != nil {
			return err
		}
		defer kill[name]()
	}
	fmt.Fprintf(out, "%d nodes are up, with a lease of %v\n", nodeCount, lease)

	accounts := cluster.Keys[request, statement](client, kind)
	acknowledged, err := makePayments(ctx, accounts, func(owner string) {
		kill[owner]()
		fmt.Fprintf(out, "killed %s after %d payments\n", owner, paymentCount/2)
	})
	if err != nil {
		return err
	}
	return audit(ctx, out, accounts, acknowledged)
}

// A payment is a request, and the account that is asked.
type payment struct {
	account string
	request
}

func accountFor(n int) string { return fmt.Sprint("account ", n%accountCount) }

// paymentFor has the accounts take turns. Each makes a deposit, a transfer, and one for
// a second later, and then again.
func paymentFor(n int) payment {
	p := payment{accountFor(n), request{Number: fmt.Sprint(n), Amount: deposit}}
	if round := n / accountCount; round%3 > 0 {
		p.Amount, p.To = 1+rand.N(deposit/2), accountFor(rand.N(accountCount))
		if round%3 == 2 {
			p.At = time.Now().Add(time.Second)
		}
	}
	return p
}

// makePayments returns the payments that were acknowledged. Half way, while others are
// in flight, it calls halfWay with the node that just answered.
func makePayments(ctx context.Context, accounts cluster.Keyed[request, statement], halfWay func(node string)) ([]payment, error) {
	var (
		wg           sync.WaitGroup
		mu           sync.Mutex
		acknowledged []payment
		failures     error
	)
	for teller := range tellers {
		wg.Go(func() {
			for n := teller; n < paymentCount; n += tellers {
				// There is no retry here: Ask rides out the failover.
				p := paymentFor(n)
				s, err := accounts.Ask(ctx, p.account, p.request)
				mu.Lock()
				if failures = errors.Join(failures, err); err == nil {
					if acknowledged = append(acknowledged, p); len(acknowledged) == paymentCount/2 {
						halfWay(s.Node)
					}
				}
				mu.Unlock()
				if err != nil {
					return
				}
			}
		})
	}
	wg.Wait()
	return acknowledged, failures
}
