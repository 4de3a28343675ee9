//! The frontal Cholesky factorisation N = L Lᵀ of a sparse normal matrix, and its selected inverse.
//!
//! # Why it is our own
//!
//! Reweighting needs the leverage of every observation in every pass, and so a *selected inverse*: the elements of N⁻¹
//! at the places where L has elements. faer 0.24 has a sparse Cholesky factorisation, but no selected inverse. So the
//! sparse steps are here, and faer does the dense ones.
//!
//! # The method
//!
//! A frontal method never forms the whole of N. It sweeps through the session, adds each observation to a small dense
//! matrix, the *front*, and eliminates an unknown as soon as all of its observations are in. The front then holds only
//! the sources, the stations and the present nodes of clocks and troposphere, and does not grow with the session.
//!
//! 1. Find when each unknown occurs ([`timeline`]), and cut the session into stretches that can be swept separately
//!    ([`elimination_tree`]).
//! 2. Group the rows into blocks ([`grouping`]) and the unknowns into panels, and find each panel's front
//!    ([`panels`]). Index each block's coefficients by their place in that front ([`arrangement`]). Steps 1 and 2 are
//!    the symbolic factorisation: it is done once, and serves every set of weights ([`structure`]).
//! 3. For each panel, add its blocks to the front ([`block`]), eliminate its unknowns by a dense Cholesky step
//!    ([`factorisation`]), and pass the Schur complement on to the next panel ([`front`]).
//! 4. Solve by forward and back substitution ([`substitution`], [`block_factor`]).
//! 5. Go back through the panels for the selected inverse, by Takahashi's recursion ([`selected_inverse`]).
//! 6. Copy the part of L that gives the whole covariance of some unknowns, or their normal equations ([`marginal`]).
//!
//! The cuts depend only on the equations, so no result depends on the number of threads.
//!
//! References: Irons (1970), Int. J. Numer. Methods Eng. 2, 5, for the frontal method; Duff and Reid (1983), ACM Trans.
//! Math. Softw. 9, 302, for several fronts; Takahashi, Fagan and Chin (1973), 8th PICA Conference, for the inverse.
//!
//! # Words
//!
//! | word | meaning |
//! |---|---|
//! | block | Rows that are added to a front together, such as those of one scan. A frontal solver's "element". |
//! | local unknown | One that only the rows of one block hold. It is eliminated within the block, and is in no front. |
//! | shared unknown | Any other unknown that some row holds |
//! | elimination index | A shared unknown's place in the order of elimination: its row and column in L |
//! | panel | Successive unknowns that are eliminated together: a "supernode" |
//! | front | A panel's unknowns, and the later ones that are coupled to it or to an earlier panel |
//! | remainder | The part of a front that is left when the panel's own unknowns are eliminated |
//! | front index | A row and column of the dense matrix that holds the front |
//! | branch | The unknowns of one stretch of a session, whose panels share one working matrix |
//! | root | The branch of the whole session, which is eliminated last. It has the stations, and most or all sources. |
//! | merged column | One column that stands for several proportional columns of a block ([`merged_columns`]) |

mod arrangement;
mod block;
mod block_factor;
mod elimination_tree;
mod factorisation;
mod front;
mod grouping;
mod kernels;
mod marginal;
mod merged_columns;
mod panels;
mod selected_inverse;
mod spare_matrices;
mod square;
mod structure;
mod substitution;
mod timeline;

pub use factorisation::FrontalFactor;
pub use marginal::MarginalFactor;
pub use selected_inverse::Variances;
pub use structure::Structure;
