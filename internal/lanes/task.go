package lanes

import "github.com/cubby-go/cubby/loop"

// A Task is a Runner's place in line. Once made ready, it must not be made ready
// again until its turn has begun, and then only if that turn will not ask for
// another. A mailbox's wake-up obeys that rule.
type Task struct {
	Runner loop.Runner

	next *Task
}

// A taskList is a FIFO linked through its tasks.
type taskList struct {
	first, last *Task
	len         int
}

// reversed turns a LIFO chain into a list, oldest first.
func reversed(newest *Task) taskList {
	list := taskList{last: newest}
	for t := newest; t != nil; list.len++ {
		older := t.next
		t.next = list.first
		list.first, t = t, older
	}
	return list
}

func (l *taskList) extend(more taskList) {
	switch {
	case more.len == 0:
		return
	case l.len == 0:
		l.first = more.first
	default:
		l.last.next = more.first
	}
	l.last = more.last
	l.len += more.len
}

func (l *taskList) push(t *Task) { l.extend(taskList{t, t, 1}) }

// pop removes the oldest task. The list must not be empty.
func (l *taskList) pop() *Task {
	t := l.first
	l.first, t.next = t.next, nil
	if l.len--; l.len == 0 {
		l.last = nil
	}
	return t
}
