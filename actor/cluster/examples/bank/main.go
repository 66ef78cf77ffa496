// Bank runs a NATS server and three node processes on loopback, makes deposits into
// accounts spread over the nodes, and kills one node half way. Then it reads the
// accounts back, and compares them with the deposits that were acknowledged.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

const (
	nodeCount    = 3
	accountCount = 30
	depositCount = 1500
	tellers      = 8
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
	acknowledged, err := makeDeposits(ctx, accounts, func(owner string) {
		kill[owner]()
		fmt.Fprintf(out, "killed %s after %d deposits\n", owner, depositCount/2)
	})
	if err != nil {
		return err
	}

	var total tally
	balances, owned := 0, map[string]int{}
	for i := range accountCount {
		s, err := accounts.Read(ctx, accountFor(i), request{})
		if err != nil {
			return err
		}
		total.add(acknowledged[accountFor(i)], s.Deposits)
		balances += s.Balance
		owned[s.Node]++
	}
	fmt.Fprintf(out, "the balances add up to %d; accounts by node: %v\n", balances, owned)
	fmt.Fprintf(out, "acknowledged=%d lost=%d doubled=%d\n", total.acknowledged, total.lost, total.doubled)
	if total.lost+total.doubled > 0 {
		return errors.New("the books do not balance")
	}
	return nil
}

func accountFor(deposit int) string { return fmt.Sprint("account ", deposit%accountCount) }

// makeDeposits returns the numbers of the acknowledged deposits, by account. Half way,
// while other deposits are in flight, it calls halfWay with the node that just answered.
func makeDeposits(ctx context.Context, accounts cluster.Keyed[request, statement], halfWay func(node string)) (map[string][]int, error) {
	var (
		wg           sync.WaitGroup
		taken        atomic.Int64
		mu           sync.Mutex
		acknowledged = map[string][]int{}
		failures     error
	)
	for range tellers {
		wg.Go(func() {
			for number := int(taken.Add(1)); number <= depositCount; number = int(taken.Add(1)) {
				// There is no retry here: Ask rides out the failover.
				s, err := accounts.Ask(ctx, accountFor(number), request{Number: number, Amount: 10})
				mu.Lock()
				if failures = errors.Join(failures, err); err == nil {
					acknowledged[accountFor(number)] = append(acknowledged[accountFor(number)], number)
				}
				mu.Unlock()
				if err != nil {
					return
				}
				if number == depositCount/2 {
					halfWay(s.Node)
				}
			}
		})
	}
	wg.Wait()
	return acknowledged, failures
}

type tally struct{ acknowledged, lost, doubled int }

// add compares the deposits acknowledged for one account with those that it holds.
func (t *tally) add(acknowledged, held []int) {
	times := map[int]int{}
	for _, number := range held {
		if times[number]++; times[number] > 1 {
			t.doubled++
		}
	}
	for _, number := range acknowledged {
		if t.acknowledged++; times[number] == 0 {
			t.lost++
		}
	}
}
