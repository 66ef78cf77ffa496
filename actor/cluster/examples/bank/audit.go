package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

// audit reads the accounts until the last transfers have arrived, or should have long ago.
func audit(ctx context.Context, out io.Writer, accounts cluster.Keyed[request, statement], acknowledged []payment) error {
	var t tally
	for end := time.Now().Add(10 * lease); ; time.Sleep(200 * time.Millisecond) {
		statements := map[string]statement{}
		for i := range accountCount {
			s, err := accounts.Read(ctx, accountFor(i), request{})
			if err != nil {
				return err
			}
			statements[accountFor(i)] = s
		}
		// The accounts are read one by one, so a payment may show in its payee and not yet in its payer.
		if t = compare(acknowledged, statements); t.lost+t.wrong == 0 || time.Now().After(end) {
			break
		}
	}
	fmt.Fprintf(out, "the balances add up to %d; %d of %d are wrong\n", t.total, t.wrong, accountCount)
	fmt.Fprintf(out, "acknowledged=%d lost=%d doubled=%d\n", len(acknowledged), t.lost, t.doubled)
	if t.lost+t.doubled+t.wrong > 0 {
		return errors.New("the books do not balance")
	}
	return nil
}

type tally struct {
	total         int // of the balances
	lost, doubled int // payments
	wrong         int // balances
}

func compare(acknowledged []payment, statements map[string]statement) (t tally) {
	due, credited := map[string]int{}, map[string]int{}
	for _, s := range statements {
		for _, number := range s.Credits {
			credited[number]++
		}
	}
	for _, p := range acknowledged {
		if due[cmp.Or(p.To, p.account)] += p.Amount; p.To != "" {
			due[p.account] -= p.Amount
		}
		if times := credited[p.Number]; times == 0 {
			t.lost++
		} else {
			t.doubled += times - 1
		}
	}
	for name, s := range statements {
		if t.total += s.Balance; s.Balance != due[name] {
			t.wrong++
		}
	}
	return t
}
