package boltindex

import (
	"slices"

	"tigrisfs/libs/index"
	"tigrisfs/libs/journal"
	"tigrisfs/libs/node"
)

// An editor saves by giving a new file the name of the old one. The new file, the
// heir, is to have the guards of the old one's object, though it may be renamed
// before its upload. So it remembers its forebear, whose object stays until then.

// vacancy is a name that a file has left, and the node that has that file's guards.
type vacancy struct {
	dir      node.ID
	name     string
	forebear node.ID
	descent  index.Descent
	// replaced says that the file was deleted by the record that fills the name.
	replaced bool
}

func lineage(e *index.Entry) index.Lineage {
	if e == nil || e.Lineage == nil {
		return index.Lineage{}
	}
	return *e.Lineage
}

// editLineage changes a copy, as entries that were handed out share the original.
func (t *txn) editLineage(e *index.Entry, edit func(*index.Lineage)) {
	l := lineage(e)
	edit(&l)
	if e.Lineage = &l; l.Forebear == 0 && len(l.Heirs) == 0 {
		e.Lineage = nil
	}
	t.save(e)
}

// forebear returns the node whose object's guards e is to take over, or nil.
func (t *txn) forebear(e *index.Entry) *index.Entry {
	if old := t.entry(lineage(e).Forebear); old != nil && old.Key != "" {
		return old
	}
	return nil
}

// heirs returns the files that have yet to take over the guards of old's object.
func (t *txn) heirs(old *index.Entry) (heirs []node.ID) {
	for _, id := range lineage(old).Heirs {
		if e := t.entry(id); lineage(e).Forebear == old.ID && named(e) && !e.StaysLocal() && t.item(id) != nil {
			heirs = append(heirs, id)
		}
	}
	return heirs
}

// otherHeir returns one of old's heirs that is not e, or nil.
func (t *txn) otherHeir(old, e *index.Entry) *index.Entry {
	for _, id := range t.heirs(old) {
		if id != e.ID {
			return t.entry(id)
		}
	}
	return nil
}

// turnover is what one record does to the names of files.
type turnover struct {
	left    []vacancy
	arrived []node.ID
}

// turnover looks at updates before they are applied.
func (t *txn) turnover(updates []journal.Update) (o turnover) {
	for _, u := range updates {
		e := t.entry(u.ID)
		if u.Kind != node.File || u.State == node.Forgotten || e != nil && (!named(e) || !moves(u, e.Wanted)) {
			continue
		}
		if u.State == node.Linked {
			o.arrived = append(o.arrived, u.ID)
		}
		switch old := t.forebear(e); {
		case old != nil:
			o.left = append(o.left, vacancy{e.Parent, e.Name, old.ID, e.Lineage.Descent, u.State != node.Linked})
			if e.Lineage.Descent == index.DescentLikely {
				t.editLineage(e, func(l *index.Lineage) { l.Descent = index.DescentDoubtful })
			}
		case e != nil && e.Key != "":
			o.left = append(o.left, vacancy{e.Parent, e.Name, e.ID, index.DescentSure, u.State != node.Linked})
		}
	}
	return o
}

// passOn gives each file that has arrived at a name the forebear that goes with
// it. A directory remembers the last name that stays free, for a file that is about to come.
func (t *txn) passOn(o turnover) {
	for _, id := range o.arrived {
		if e := t.entry(id); e != nil && named(e) && e.Born.IsZero() && !e.Key.Temporary() {
			t.bequeath(t.vacancyOf(e, o.left), e)
		}
	}
	for _, v := range o.left {
		if old, dir := t.entry(v.forebear), t.entry(v.dir); old != nil && dir != nil && t.child(v.dir, v.name) == nil {
			dir.Vacancy = &index.Vacancy{Name: v.name, Forebear: old.ID, Key: old.Key, Descent: v.descent}
			t.save(dir)
		}
	}
}

// vacancyOf returns the vacancy that e has filled. Its forebear is zero if the name was new.
func (t *txn) vacancyOf(e *index.Entry, left []vacancy) vacancy {
	for _, v := range left {
		if v.dir == e.Parent && v.name == e.Name {
			return v
		}
	}
	dir := t.entry(e.Parent)
	if dir == nil {
		return vacancy{}
	}
	if v := dir.Vacancy; v != nil && v.Name == e.Name {
		dir.Vacancy = nil
		t.save(dir)
		if old := t.entry(v.Forebear); old != nil && old.Key == v.Key {
			return vacancy{forebear: old.ID, descent: max(v.Descent, index.DescentLikely)}
		}
	}
	if !dir.InBucket() {
		return vacancy{}
	}
	return vacancy{forebear: t.ref(bucketKeys, key(dir.Key)+key(e.Name)), descent: index.DescentLikely}
}

// bequeath makes e an heir, unless the bucket has already heard that the name was left.
func (t *txn) bequeath(v vacancy, e *index.Entry) {
	old, descent := t.entry(v.forebear), v.descent
	if old == nil || old == e || old.Key == "" || t.item(old.ID) == nil && len(t.heirs(old)) == 0 {
		return
	}
	switch first := t.forebear(e); {
	case first == nil:
	case first == old:
		return
	case e.Lineage.Descent == index.DescentSure: // it holds the first one's bytes
		t.editLineage(e, func(l *index.Lineage) { l.Descent = index.DescentMixed })
		return
	case v.replaced, first.Born.IsZero() && named(first): // the first may be just an earlier user of its temporary name
		descent = index.DescentMixed
	default: // a plain rename, of a file that is in doubt already
		return
	}
	t.editLineage(e, func(l *index.Lineage) { l.Forebear, l.Key, l.Descent = old.ID, old.Key, descent })
	if heirs := t.heirs(old); !slices.Contains(heirs, e.ID) {
		t.editLineage(old, func(l *index.Lineage) { l.Heirs = append(slices.Clip(heirs), e.ID) })
	}
}

// passHeirs follows an object from one node to another that has its guards.
func (t *txn) passHeirs(from, to *index.Entry) {
	heirs := slices.DeleteFunc(t.heirs(from), func(id node.ID) bool { return id == to.ID })
	for _, id := range heirs {
		t.editLineage(t.entry(id), func(l *index.Lineage) { l.Forebear = to.ID })
	}
	if len(heirs) > 0 {
		t.editLineage(to, func(l *index.Lineage) { l.Heirs = append(t.heirs(to), heirs...) })
	}
}

// endLineage notes that e's own object has the guards of its forebear.
func (t *txn) endLineage(e *index.Entry) {
	if lineage(e).Forebear != 0 {
		t.editLineage(e, func(l *index.Lineage) { l.Forebear, l.Key, l.Descent = 0, "", index.DescentSure })
	}
}
