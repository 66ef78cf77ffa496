package cluster

import (
	"cmp"
	"slices"
	"time"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// fireAlarms handles the alarms that are due, earliest first. Each leaves the record in the
// change that it makes.
func (a *activation[S, Q, R]) fireAlarms() error {
	r := &a.ledger.record
	for range len(r.Alarms) { // and no more, or one that sets itself again could keep the mailbox waiting
		if len(r.Alarms) == 0 {
			break
		}
		m := slices.MinFunc(r.Alarms, func(a, b format.Message) int { return cmp.Compare(a.Due, b.Due) })
		if m.Due > time.Now().UnixMicro() {
			break
		}
		if err := a.fire(m); err != nil {
			return err
		}
	}
	return nil
}

func (a *activation[S, Q, R]) fire(m format.Message) error {
	cancel := func(t *turn) { _ = CancelAlarm(t, m.To) } // the name and the version are right, since it was set
	return a.receiveStored(&m, format.Sender{}, cancel, func(c change, err error) error {
		var o outcome
		if err != nil || c.alarms == nil {
			alarms := withoutAlarm(slices.Clone(a.ledger.record.Alarms), m.To)
			if c.alarms = &alarms; err != nil {
				if o.letter = a.term.host.giveUp(a.key, &m, err); o.letter == nil {
					postpone(&m)
					alarms = append(alarms, m)
				}
			}
		}
		return a.stage(o, c)
	})
}
