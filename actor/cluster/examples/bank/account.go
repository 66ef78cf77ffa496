package main

import (
	"context"
	"errors"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

const kind = "account"

// A request is an enquiry, unless it has an amount. That goes into the account, or with To from
// it to another: at once, or with At by an alarm.
type request struct {
	Number string // of the payment
	Amount int
	To     string
	At     time.Time
}

// A ledger is an account's durable state. It lists its credits only so that the
// program can audit them: nothing here guards against a double.
type ledger struct {
	Balance int
	Credits []string
}

type statement struct {
	Balance int
	Credits []string // for an enquiry
	Node    string
}

var errFunds = errors.New("not enough money")

type account struct {
	node   string
	others cluster.Keyed[request, statement]
}

// Receive's changes to the ledger, its message and its alarm are stored in one write, or after
// an error not at all. So a node that dies cannot leave half a transfer.
func (a account) Receive(ctx context.Context, l *ledger, r request) (_ statement, err error) {
	switch {
	case r.Amount == 0:
		return statement{l.Balance, l.Credits, a.node}, nil
	case !r.At.IsZero():
		err = cluster.SetAlarm(ctx, r.Number, r.At, request{Number: r.Number, Amount: r.Amount, To: r.To})
	case r.To == "":
		l.Balance += r.Amount
		l.Credits = append(l.Credits, r.Number)
	case l.Balance < r.Amount:
		err = errFunds // for an alarm, this means another try later
	default:
		l.Balance -= r.Amount
		err = a.others.Enqueue(ctx, r.To, request{Number: r.Number, Amount: r.Amount})
	}
	return statement{Balance: l.Balance, Node: a.node}, err
}
